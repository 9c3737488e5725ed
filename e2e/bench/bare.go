package main

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
)

// bareProxyCommand makes this program the baseline, in a process of its own.
const bareProxyCommand = "serve-bare-proxy"

// serveBareProxy keeps its connections and checks nothing.
func serveBareProxy(addr, upstream string) error {
	target := &url.URL{Scheme: "http", Host: upstream}
	return http.ListenAndServe(addr, &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			r.SetXForwarded()
		},
		Transport: &http.Transport{MaxIdleConnsPerHost: 256, DisableCompression: true},
	})
}

func (l *lab) startBareProxy() (*process, error) {
	return l.start(func(addr, _ string) (*exec.Cmd, error) {
		self, err := os.Executable()
		return exec.Command(self, bareProxyCommand, addr, l.upstream.addr), err
	})
}
