package standin

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"regexp"
	"strings"
)

const (
	clientAPI = "/_matrix/client/"
	// Twisted's limit on the request line and headers together.
	maxHeaderBytes = 16 << 10
	noSuchResource = "\n<html>\n  <head><title>404 - No Such Resource</title></head>\n  <body>\n" +
		"    <h1>No Such Resource</h1>\n    <p>Sorry. No luck finding that resource.</p>\n  </body>\n</html>\n"
)

var (
	legacyResources = regexp.MustCompile(`^/_matrix/(client/(api/v1|v2_alpha|unstable|r0|versions)|media/(r0|v1)|federation|key|identity)(/|$)`)
	uploadPath      = regexp.MustCompile(`^/_matrix/media/[^/]+/upload`)
)

// call is one request on its way through a servlet. Servlets run with Server.mu held.
type call struct {
	*Server
	late    bool
	request *http.Request
	record  *Request
	path    string
	args    arguments
	rawBody []byte
	// upload is set in place of rawBody for a media upload.
	upload storedUpload
	route  route
	// params are the route's captured path segments, decoded.
	params []string
	// body is set on routes that take JSON, and caller on routes that authenticate.
	body   object
	caller caller
}

func pick[T any](c *call, legacy, late T) T {
	if c.late {
		return late
	}
	return legacy
}

func (s *Server) dispatch(w http.ResponseWriter, r *http.Request) {
	if headerBytes(r) > maxHeaderBytes {
		w.Header().Set("Connection", "close")
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	path, query, _ := strings.Cut(r.RequestURI, "?")
	c := &call{Server: s, request: r, record: recordOf(r), path: path, args: parseQuery(query)}
	if err := c.readBody(); err != nil {
		panic(http.ErrAbortHandler) // Twisted never dispatches half a request.
	}
	c.send(w, c.answer())
}

func headerBytes(r *http.Request) int {
	size := len(r.RequestURI)
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value) + len(": ")
		}
	}
	return size
}

func (c *call) readBody() (err error) {
	isUpload := uploadPath.MatchString(c.path)
	if isUpload && formType(c.request) == "" {
		c.upload, err = readUpload(c.request.Body)
		return err
	}
	if c.rawBody, err = io.ReadAll(c.request.Body); err != nil {
		return err
	}
	maps.Copy(c.args, parseForm(c.request, c.rawBody))
	if isUpload {
		c.upload, err = readUpload(bytes.NewReader(c.rawBody))
	}
	return err
}

func (c *call) answer() reply {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.late = c.kind == Late
	c.record.Body = string(c.rawBody)
	c.record.Presented, _ = c.presentedToken()

	if !c.late && !legacyResources.MatchString(c.path) {
		return page(http.StatusNotFound, noSuchResource)
	}
	if c.request.Method == http.MethodOptions {
		return reply{pick(c, http.StatusOK, http.StatusNoContent), object{}}
	}
	if refusal := c.match(); refusal.refused() {
		return refusal
	}
	if c.route.needs&(anyToken|userToken) != 0 {
		if refusal := c.authenticate(c.route.needs&anyToken != 0); refusal.refused() {
			return refusal
		}
	}
	if c.route.needs&jsonBody != 0 {
		if refusal := c.parseBody(); refusal.refused() {
			return refusal
		}
	}
	return c.route.servlet(c)
}

func (c *call) parseBody() (refusal reply) {
	c.body, refusal = parseObject(c.rawBody)
	return refusal
}

// match finds the route by the raw path: nothing is decoded or cleaned first.
func (c *call) match() reply {
	status := pick(c, http.StatusBadRequest, http.StatusNotFound)
	for _, candidate := range pick(c, legacyRoutes, lateRoutes) {
		captured := candidate.match(c.path)
		if captured == nil {
			continue
		}
		if candidate.method != anyMethod && candidate.method != c.request.Method {
			status = pick(c, http.StatusBadRequest, http.StatusMethodNotAllowed)
			continue
		}
		c.route = candidate
		for _, segment := range captured[1:] {
			c.params = append(c.params, unquote(segment))
		}
		return reply{}
	}
	return refuse(status, "M_UNRECOGNIZED", "Unrecognized request")
}
