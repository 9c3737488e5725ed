package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// Store measures a store's three kinds of operation.
type Store struct {
	Check, Read, Write Operation
}

// Operation is the latency and error count of one kind of store operation.
type Operation struct {
	duration prometheus.Observer
	errors   prometheus.Counter
}

// Observe records an operation that began at start and has just ended with err.
func (o Operation) Observe(start time.Time, err error) {
	o.duration.Observe(time.Since(start).Seconds())
	if err != nil {
		o.errors.Inc()
	}
}

func newStore(durations *prometheus.HistogramVec, errors *prometheus.CounterVec) Store {
	operation := func(name string) Operation {
		return Operation{durations.WithLabelValues(name), errors.WithLabelValues(name)}
	}
	return Store{operation("check"), operation("read"), operation("write")}
}
