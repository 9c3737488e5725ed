package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"text/template"
)

//go:embed nginx.conf
var nginxConf string

// startNginx starts the upstream, or one of the two nginx peers.
func (l *lab) startNginx(role, redisPort string) (*process, error) {
	settings := map[string]any{"Role": role, "RedisPort": redisPort, "OpenFiles": l.openFiles, "Modules": nginxModules()}
	if l.upstream != nil {
		settings["Upstream"] = l.upstream.addr
	}
	return l.start(func(addr, dir string) (*exec.Cmd, error) {
		settings["Addr"] = addr
		var conf bytes.Buffer
		if err := template.Must(template.New("").Parse(nginxConf)).Execute(&conf, settings); err != nil {
			return nil, err
		}
		path := filepath.Join(dir, "nginx.conf")
		return exec.Command("nginx", "-p", dir, "-e", "stderr", "-c", path), os.WriteFile(path, conf.Bytes(), 0o600)
	})
}

func nginxModules() string {
	build, _ := exec.Command("nginx", "-V").CombinedOutput()
	if path := regexp.MustCompile(`--modules-path=(\S+)`).FindSubmatch(build); path != nil {
		return string(path[1])
	}
	return "/usr/lib/nginx/modules"
}

func (l *lab) startUpstream() (err error) {
	l.upstream, err = l.startNginx("upstream", "")
	return err
}

// upstreamCounts returns how many requests the upstream has had, and how many
// it has yet to answer.
func (l *lab) upstreamCounts() (received, waiting int, err error) {
	page, err := l.expect(200, l.upstream.addr, request{path: "/status"})
	if err != nil {
		return 0, 0, err
	}
	var other int
	_, err = fmt.Sscanf(page.body, "Active connections: %d \nserver accepts handled requests\n %d %d %d \nReading: %d Writing: %d",
		&other, &other, &other, &received, &other, &waiting)
	return received, waiting - 1, err
}
