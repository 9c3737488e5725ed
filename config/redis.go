package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
)

// Redis says how to reach Redis. Load folds the URL into the other fields, so
// that each fact has one place whatever the mode.
type Redis struct {
	URL              Secret `env:"REDIS_URL" secret:""`
	Mode             string `env:"REDIS_MODE" envDefault:"standalone"`
	MoreAddrs        string `env:"REDIS_ADDRS"`
	Username         string `env:"REDIS_USERNAME"`
	Password         Secret `env:"REDIS_PASSWORD" secret:""`
	DB               int    `env:"REDIS_DB"`
	SentinelMaster   string `env:"REDIS_SENTINEL_MASTER"`
	SentinelUsername string `env:"REDIS_SENTINEL_USERNAME"`
	SentinelPassword Secret `env:"REDIS_SENTINEL_PASSWORD" secret:""`
	CAFile           string `env:"REDIS_TLS_CA_FILE"`
	CertFile         string `env:"REDIS_TLS_CERT_FILE"`
	KeyFile          string `env:"REDIS_TLS_KEY_FILE"`
	ServerName       string `env:"REDIS_TLS_SERVER_NAME"`
	KeyPrefix        string `env:"REDIS_KEY_PREFIX" envDefault:"devicegate"`
	MinReplicas      int    `env:"REDIS_MIN_REPLICAS"`

	// Addrs holds every host:port, or the path of one Unix socket.
	Addrs []string
	tls   *tls.Config
}

// Enabled reports whether Redis is the store.
func (r *Redis) Enabled() bool { return r.URL != "" }

// TLS returns the TLS configuration, or nil for plain connections.
func (r *Redis) TLS() *tls.Config { return r.tls }

func (r *Redis) resolve(vars map[string]string) error {
	if !r.Enabled() {
		// Falling back to the embedded store would give each replica its own revocations.
		return forbid(vars, "REDIS_", "needs "+prefix+"REDIS_URL")
	}
	u, err := url.Parse(string(r.URL))
	if err != nil || u.Fragment != "" || strings.Contains(u.Path+u.RawQuery, "@") && u.Scheme != "unix" {
		return invalid("REDIS_URL", "not a valid URL; a password with special characters belongs in %sREDIS_PASSWORD", prefix)
	}
	if err := checkChoice("REDIS_MODE", r.Mode, "standalone", "sentinel", "cluster"); err != nil {
		return err
	}
	return errors.Join(r.takeAddrs(u), r.takeCredentials(u), r.takeDB(u), r.loadTLS(u, vars), r.validate(vars))
}

func (r *Redis) validate(vars map[string]string) error {
	sentinel := require(r.SentinelMaster != "", "REDIS_SENTINEL_MASTER", "is needed in sentinel mode")
	if r.Mode != "sentinel" {
		sentinel = forbid(vars, "REDIS_SENTINEL_", "needs "+prefix+"REDIS_MODE=sentinel")
	}
	return errors.Join(sentinel,
		require(r.Mode != "standalone" || r.MoreAddrs == "", "REDIS_ADDRS", "needs %sREDIS_MODE=sentinel or cluster", prefix),
		require(r.Mode != "cluster" || r.DB == 0, "REDIS_DB", "Redis Cluster has only database 0"),
		require(r.DB >= 0, "REDIS_DB", "must not be negative"),
		require(r.Username == "" || r.Password != "", "REDIS_USERNAME", "needs a password"),
		require(r.SentinelUsername == "" || r.SentinelPassword != "", "REDIS_SENTINEL_USERNAME", "needs a password"),
		require(r.MinReplicas >= 0, "REDIS_MIN_REPLICAS", "must not be negative"),
		require(!strings.ContainsAny(r.KeyPrefix, "{}"), "REDIS_KEY_PREFIX", "braces would move keys between hash slots"),
	)
}

func (r *Redis) takeAddrs(u *url.URL) error {
	switch {
	case u.Scheme == "unix" && u.Host == "" && strings.HasPrefix(u.Path, "/"):
		r.Addrs = []string{u.Path}
		return require(r.Mode == "standalone", "REDIS_URL", "a Unix socket works only in standalone mode")
	case u.Scheme != "redis" && u.Scheme != "rediss" || u.Hostname() == "":
		return invalid("REDIS_URL", "want redis://host, rediss://host or unix:///path")
	}
	port := "6379"
	if r.Mode == "sentinel" {
		port = "26379"
	}
	r.Addrs = []string{net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))}
	for _, address := range splitList(r.MoreAddrs) {
		if strings.ContainsAny(address, "@/") {
			return invalid("REDIS_ADDRS", "want host:port, not a URL")
		}
		if err := checkAddress("REDIS_ADDRS", address); err != nil {
			return err
		}
		r.Addrs = append(r.Addrs, address)
	}
	return nil
}

func (r *Redis) takeCredentials(u *url.URL) error {
	password, _ := u.User.Password()
	return errors.Join(merge(&r.Username, u.User.Username(), "REDIS_USERNAME"), merge(&r.Password, Secret(password), "REDIS_PASSWORD"))
}

func (r *Redis) takeDB(u *url.URL) error {
	query, err := url.ParseQuery(u.RawQuery)
	text := query.Get("db")
	if query.Del("db"); err != nil || len(query) > 0 {
		return invalid("REDIS_URL", "db is the only query parameter; the rest are settings of their own")
	}
	if u.Scheme != "unix" {
		text = cmp.Or(text, strings.Trim(u.Path, "/"))
	}
	db, err := strconv.Atoi(cmp.Or(text, "0"))
	if err != nil {
		return invalid("REDIS_URL", "the database must be a number")
	}
	return merge(&r.DB, db, "REDIS_DB")
}

func (r *Redis) loadTLS(u *url.URL, vars map[string]string) error {
	if u.Scheme != "rediss" {
		return forbid(vars, "REDIS_TLS_", "needs a rediss:// URL")
	}
	r.tls = &tls.Config{MinVersion: tls.VersionTLS12, ServerName: r.ServerName}
	if r.CAFile != "" {
		pem, err := os.ReadFile(r.CAFile)
		if err != nil {
			return invalid("REDIS_TLS_CA_FILE", "%v", err)
		}
		r.tls.RootCAs = x509.NewCertPool()
		if !r.tls.RootCAs.AppendCertsFromPEM(pem) {
			return invalid("REDIS_TLS_CA_FILE", "%s holds no PEM certificate", r.CAFile)
		}
	}
	if r.CertFile == "" && r.KeyFile == "" {
		return nil
	}
	// Read at each handshake, so that a renewed certificate needs no restart.
	r.tls.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		certificate, err := tls.LoadX509KeyPair(r.CertFile, r.KeyFile)
		return &certificate, err
	}
	_, err := r.tls.GetClientCertificate(nil)
	return require(err == nil, "REDIS_TLS_CERT_FILE", "with %sREDIS_TLS_KEY_FILE: %v", prefix, err)
}

// merge takes a value from the URL, unless its own setting says otherwise.
func merge[T comparable](setting *T, fromURL T, name string) error {
	var unset T
	if *setting == unset {
		*setting = fromURL
	}
	return require(fromURL == unset || fromURL == *setting, name, "disagrees with %sREDIS_URL; set it in one place", prefix)
}

// forbid refuses the settings of a group that would otherwise be ignored.
func forbid(vars map[string]string, group, reason string) error {
	for _, s := range settingsOf[Redis]() {
		if strings.HasPrefix(s.name, group) && vars[prefix+s.name] != "" {
			return invalid(s.name, "%s", reason)
		}
	}
	return nil
}
