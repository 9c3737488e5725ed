package standin

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"sync"
)

// reply is a servlet's answer. Checks return the zero value for "no objection".
type reply struct {
	status int
	// body is encoded as JSON, unless it is an http.HandlerFunc, which writes the answer itself.
	body any
}

func (r reply) refused() bool { return r.status != 0 }

func success(body any) reply { return reply{http.StatusOK, body} }

func custom(write http.HandlerFunc) reply { return success(write) }

func refuse(status int, errcode, message string) reply {
	return reply{status, object{"errcode": errcode, "error": message}}
}

func badRequest(errcode, message string) reply {
	return refuse(http.StatusBadRequest, errcode, message)
}

func forbidden(message string) reply { return refuse(http.StatusForbidden, "M_FORBIDDEN", message) }

func internalError() reply {
	return refuse(http.StatusInternalServerError, "M_UNKNOWN", "Internal server error")
}

func page(status int, html string) reply {
	return custom(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.WriteHeader(status)
		_, _ = w.Write([]byte(html))
	})
}

func redirect(location string) reply {
	return custom(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", location)
		w.WriteHeader(http.StatusFound)
	})
}

func (c *call) send(w http.ResponseWriter, answer reply) {
	header := w.Header()
	header.Set("Server", pick(c, "Synapse/0.16.1-r1", "Synapse/1.98.0"))
	if write, isCustom := answer.body.(http.HandlerFunc); isCustom {
		write(w, c.request)
		return
	}
	header.Set("Content-Type", "application/json")
	header.Set("Access-Control-Allow-Origin", "*")
	header.Set("Access-Control-Allow-Methods", pick(c, "GET, POST, PUT, DELETE, OPTIONS", "GET, HEAD, POST, PUT, DELETE, OPTIONS"))
	header.Set("Access-Control-Allow-Headers", pick(c, "Origin, X-Requested-With, Content-Type, Accept", "X-Requested-With, Content-Type, Authorization, Date"))

	body := encode(answer.body, !c.late && strings.Contains(c.request.UserAgent(), "curl"))
	if !c.late && strings.HasPrefix(c.path, clientAPI) && acceptsGzip(c.request) {
		header.Set("Content-Encoding", "gzip")
		header.Set("Transfer-Encoding", "chunked")
		w.WriteHeader(answer.status)
		writeGzip(w, body)
		return
	}
	header.Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(answer.status)
	_, _ = w.Write(body)
}

func encode(value any, pretty bool) []byte {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if pretty {
		encoder.SetIndent("", "    ")
	}
	if err := encoder.Encode(value); err != nil {
		panic(err) // Servlets build replies from JSON types only.
	}
	if pretty {
		return out.Bytes()
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n"))
}

func acceptsGzip(r *http.Request) bool {
	for item := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		if strings.TrimSpace(item) == "gzip" {
			return true
		}
	}
	return false
}

// A new compressor costs more than the rest of a request together.
var compressors = sync.Pool{New: func() any { return gzip.NewWriter(nil) }}

func writeGzip(w http.ResponseWriter, body []byte) {
	compressor := compressors.Get().(*gzip.Writer)
	defer compressors.Put(compressor)
	compressor.Reset(w)
	_, _ = compressor.Write(body)
	_ = compressor.Close()
}
