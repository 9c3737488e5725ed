package standin

import (
	"context"
	"net/http"
	"strings"
)

// Request is what the server saw of one request, and made of it.
type Request struct {
	Method string
	// Target is the raw path and query.
	Target string
	Host   string
	Header http.Header
	// Body is empty for a streamed upload, and if middleware answered instead.
	Body string
	// Presented is the access token that the server would read, valid or not.
	Presented string
	// Token is the access token that the server accepted or acted on, if any.
	Token string
	// UserID is who the request was authenticated as.
	UserID string
	// Abandoned reports that the caller hung up before the answer.
	Abandoned bool
}

// Path is Target without its query.
func (r Request) Path() string {
	path, _, _ := strings.Cut(r.Target, "?")
	return path
}

// FromDevicegate tells devicegate's own questions from its clients' requests.
func (r Request) FromDevicegate() bool {
	return strings.HasPrefix(r.Header.Get("User-Agent"), "devicegate")
}

// Requests returns the requests received so far, oldest first, unfinished ones included.
func (s *Server) Requests() []Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests := make([]Request, len(s.requests))
	for i, request := range s.requests {
		requests[i] = *request
	}
	return requests
}

// ForgetRequests empties the recording.
func (s *Server) ForgetRequests() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = nil
}

type recordKey struct{}

// receive runs outside the middleware, so overridden requests are recorded too.
func (s *Server) receive(w http.ResponseWriter, r *http.Request) {
	record := &Request{Method: r.Method, Target: r.RequestURI, Host: r.Host}
	s.mu.Lock()
	if !s.options.NoRecording {
		record.Header = r.Header.Clone()
		s.requests = append(s.requests, record)
	}
	handler := s.handler
	s.mu.Unlock()

	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		record.Abandoned = r.Context().Err() != nil
	}()
	handler.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), recordKey{}, record)))
}

func recordOf(r *http.Request) *Request {
	if record, ok := r.Context().Value(recordKey{}).(*Request); ok {
		return record
	}
	return &Request{} // Middleware replaced the context.
}
