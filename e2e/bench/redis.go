package main

import (
	"net"
	"os/exec"
	"strconv"

	"github.com/redis/go-redis/v9"
)

type redisServer struct {
	*process
	port   string
	client *redis.Client
}

// startRedis keeps an append-only file, as production should, but never
// rewrites it: that would fork in the middle of a run.
func (l *lab) startRedis() (server redisServer, err error) {
	server.process, err = l.start(func(addr, dir string) (*exec.Cmd, error) {
		_, server.port, _ = net.SplitHostPort(addr)
		return exec.Command("redis-server", "--bind", "127.0.0.1", "--port", server.port, "--dir", dir,
			"--save", "", "--appendonly", "yes", "--auto-aof-rewrite-percentage", "0"), nil
	})
	if err != nil {
		return server, err
	}
	server.client = redis.NewClient(&redis.Options{Addr: server.addr})
	l.later(func() { _ = server.client.Close() })
	return server, nil
}

// dataBytes is the memory in use, less the buffers of connections and the log.
func (l *lab) dataBytes(server redisServer) (float64, error) {
	info := server.client.InfoMap(l.ctx, "memory")
	if info.Err() != nil {
		return 0, info.Err()
	}
	var total float64
	for field, sign := range map[string]float64{"used_memory": 1, "mem_clients_normal": -1, "mem_aof_buffer": -1} {
		bytes, err := strconv.ParseFloat(info.Item("Memory", field), 64)
		if err != nil {
			return 0, err
		}
		total += sign * bytes
	}
	return total, nil
}
