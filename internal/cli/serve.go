package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"devicegate/internal/logging"
	"devicegate/internal/service"
	"devicegate/proxy/admin"
)

const probeTimeout = 5 * time.Second

func (c *call) serve() error {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGTERM, os.Interrupt)
	defer signal.Stop(signals)

	s, err := service.Open(c.ctx, c.config, c.Version, logging.New(c.config.LogLevel, c.config.LogFormat))
	if err != nil {
		return err
	}
	return errors.Join(s.Serve(signals), s.Close())
}

func (c *call) healthcheck() error {
	if c.flagged {
		return c.probe("/readyz")
	}
	return c.probe("/healthz")
}

func (c *call) probe(path string) error {
	ctx, cancel := context.WithTimeout(c.ctx, probeTimeout)
	defer cancel()
	return c.running().Probe(ctx, path)
}

// running is the devicegate that was started with the same settings.
func (c *call) running() *admin.Client { return admin.NewClient(c.config.OpsAddr, c.config.AdminToken) }
