package redisstore

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
	"go.uber.org/zap"

	"devicegate/config"
)

// newClient builds the options once for all modes, so that none drops a setting.
func newClient(c config.Redis, tlsConfig *tls.Config) redis.UniversalClient {
	return redis.NewUniversalClient(&redis.UniversalOptions{
		Addrs:            c.Addrs,
		IsClusterMode:    c.Mode == "cluster",
		MasterName:       c.SentinelMaster,
		DB:               c.DB,
		Username:         c.Username,
		Password:         string(c.Password),
		SentinelUsername: c.SentinelUsername,
		SentinelPassword: string(c.SentinelPassword),
		TLSConfig:        tlsConfig,

		ContextTimeoutEnabled: true,
		DialTimeout:           time.Second,
		DialerRetries:         1,
		ReadTimeout:           timeout,
		WriteTimeout:          timeout,
		MaxRetries:            2,
		PoolSize:              32,

		// Nothing here needs RESP3 or vendor extensions, which proxies and ACLs often refuse.
		Protocol:                 2,
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
}

// noticeCertificateRequest sets its flag if Redis asks for a certificate that we
// lack. Under TLS 1.3 all that shows of it otherwise is a closed connection.
func noticeCertificateRequest(c *tls.Config) (*tls.Config, *atomic.Bool) {
	asked := new(atomic.Bool)
	if c != nil && c.GetClientCertificate == nil {
		c = c.Clone()
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			asked.Store(true)
			return &tls.Certificate{}, nil
		}
	}
	return c, asked
}

func wasHungUpOn(err error) bool {
	_, replied := errors.AsType[redis.Error](err)
	network, ok := errors.AsType[net.Error](err)
	return !replied && (!ok || !network.Timeout())
}

// isMisconfigured tells the failures that waiting will not mend.
func isMisconfigured(err error) bool {
	var unverified *tls.CertificateVerificationError
	var notTLS tls.RecordHeaderError
	var network *net.OpError
	if errors.As(err, &unverified) || errors.As(err, &notTLS) || errors.As(err, &network) && network.Op == "remote error" {
		return true
	}
	// By text, because Sentinel and Cluster clients do not always wrap the server's error.
	for _, sign := range []string{
		"WRONGPASS", "NOAUTH", "NOPERM", "WRONGTYPE", "ERR AUTH", "invalid password", "DB index is out of range",
		"SELECT is not allowed", "cluster support disabled", "unknown command",
	} {
		if strings.Contains(err.Error(), sign) {
			return true
		}
	}
	return false
}

// SendClientLogsTo routes go-redis's own messages, for the whole process. They
// repeat errors that we report anyway, so they are debug lines.
func SendClientLogsTo(log *zap.Logger) { redis.SetLogger(clientLog{log}) }

type clientLog struct{ log *zap.Logger }

func (c clientLog) Printf(_ context.Context, format string, args ...any) {
	c.log.Debug("redis client", zap.String("detail", fmt.Sprintf(format, args...)))
}
