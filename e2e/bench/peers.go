package main

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/redis/go-redis/v9"
)

const (
	bare        = "bare"
	onRedis     = "redis"
	embedded    = "embedded"
	nginxLua    = "nginx-lua"
	plainNginx  = "nginx"
	oauth2Proxy = "oauth2-proxy"
)

var titles = map[string]string{
	bare:        "bare ReverseProxy, no check",
	onRedis:     "devicegate, Redis",
	embedded:    "devicegate, embedded",
	nginxLua:    "nginx, Lua and Redis",
	plainNginx:  "nginx, no check",
	oauth2Proxy: "oauth2-proxy, Redis",
}

// peer is a running proxy and the requests that it is to be sent.
type peer struct {
	name, title string
	// redis is nil if the peer uses none.
	server, redis *process
	requests      []request
}

// startPeers starts those of the candidates that were chosen, each knowing the
// tokens of l.tokens devices, to be asked for path.
func (l *lab) startPeers(path string, candidates ...string) (peers []*peer, err error) {
	for _, name := range candidates {
		if !slices.Contains(l.peers, name) {
			continue
		}
		binaries := []string{l.binary}
		if l.against != "" && slices.Contains(l.stores(), name) {
			binaries = append(binaries, l.against)
		}
		for i, binary := range binaries {
			p := &peer{name: name, title: titles[name], requests: l.requestsOf(spread(l.tokens, l.tokens), path)}
			if err := l.startPeer(p, binary, path); err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
			if i > 0 {
				p.name, p.title = name+"-against", p.title+" (-against)"
			}
			peers = append(peers, p)
		}
	}
	return peers, nil
}

func (l *lab) startPeer(p *peer, binary, path string) (err error) {
	switch p.name {
	case bare:
		p.server, err = l.startBareProxy()
		return err
	case plainNginx:
		p.server, err = l.startNginx(plainNginx, "")
		return err
	case nginxLua:
		err = l.startLuaPeer(p)
	case oauth2Proxy:
		err = l.startOAuth2Peer(p, path)
	default:
		var g *gate
		if g, err = l.startFilledGate(p.name, binary, l.tokens); err == nil {
			p.server, p.redis = g.process, g.store.redis.process
		}
	}
	if err != nil {
		return err
	}
	// A peer that let this through would not be doing the work that we compare.
	_, err = l.expect(http.StatusUnauthorized, p.server.addr, l.withToken(path, device(-1).token()))
	return err
}

func (l *lab) startLuaPeer(p *peer) error {
	tokens, err := l.startRedis()
	if err != nil {
		return err
	}
	p.redis = tokens.process
	_, err = tokens.client.Pipelined(l.ctx, func(pipe redis.Pipeliner) error {
		for d := range device(l.tokens) {
			pipe.Set(l.ctx, "token:"+d.token(), d.user(), 0)
		}
		return nil
	})
	if err == nil {
		p.server, err = l.startNginx(nginxLua, tokens.port)
	}
	return err
}

func (l *lab) startOAuth2Peer(p *peer, path string) error {
	sessions, err := l.startRedis()
	if err != nil {
		return err
	}
	p.redis = sessions.process
	if p.server, err = l.startOAuth2Proxy(sessions); err == nil {
		p.requests, err = l.signIn(p.server.addr, l.tokens, path)
	}
	return err
}
