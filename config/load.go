package config

import (
	"errors"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/caarlos0/env/v11"
)

const prefix = "DEVICEGATE_"

// serviceLink matches what Kubernetes injects for a Service named devicegate.
var serviceLink = regexp.MustCompile(`_PORT(_|$)|_SERVICE_HOST$`)

// Load reads the settings from environ, which has the form of os.Environ. Its
// error names every bad variable and shows no secret.
func Load(environ []string) (*Config, error) {
	vars := env.ToMap(environ)
	fields := slices.Concat(settingsOf[Config](), settingsOf[Redis]())
	c := &Config{unknown: unknownVariables(vars, fields)}
	if err := readSecretFiles(vars, fields); err != nil {
		return nil, err
	}
	if err := env.ParseWithOptions(c, env.Options{Environment: vars, Prefix: prefix}); err != nil {
		return nil, nameVariables(err, fields)
	}
	if err := errors.Join(c.validate(), c.Redis.resolve(vars)); err != nil {
		return nil, err
	}
	return c, nil
}

type setting struct {
	field, name string
	secret      bool
}

func settingsOf[T any]() (settings []setting) {
	for field := range reflect.TypeFor[T]().Fields() {
		if name, ok := field.Tag.Lookup("env"); ok {
			_, secret := field.Tag.Lookup("secret")
			settings = append(settings, setting{field.Name, name, secret})
		}
	}
	return settings
}

// readSecretFiles sets each secret NAME from the file that NAME_FILE names.
func readSecretFiles(vars map[string]string, settings []setting) error {
	for _, s := range settings {
		fileName := s.name + "_FILE"
		path := vars[prefix+fileName]
		if !s.secret || path == "" {
			continue
		}
		if vars[prefix+s.name] != "" {
			return invalid(fileName, "%s%s is set too; choose one", prefix, s.name)
		}
		content, err := os.ReadFile(path)
		if err != nil {
			return invalid(fileName, "%v", err)
		}
		value := strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n")
		if value == "" {
			return invalid(fileName, "%s is empty", path)
		}
		vars[prefix+s.name] = value
	}
	return nil
}

// nameVariables rewrites the library's errors, which name Go fields.
func nameVariables(err error, settings []setting) error {
	var all env.AggregateError
	if !errors.As(err, &all) {
		return err
	}
	for i, err := range all.Errors {
		var parse env.ParseError
		if !errors.As(err, &parse) {
			continue
		}
		if at := slices.IndexFunc(settings, func(s setting) bool { return s.field == parse.Name }); at >= 0 {
			all.Errors[i] = invalid(settings[at].name, "%v", parse.Err)
		}
	}
	return errors.Join(all.Errors...)
}

func unknownVariables(vars map[string]string, settings []setting) (unknown []string) {
	for variable := range vars {
		name, ours := strings.CutPrefix(variable, prefix)
		known := slices.ContainsFunc(settings, func(s setting) bool {
			return name == s.name || s.secret && name == s.name+"_FILE"
		})
		if ours && !known && !serviceLink.MatchString(variable) {
			unknown = append(unknown, variable)
		}
	}
	slices.Sort(unknown)
	return unknown
}
