package server

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/panotile/panotile/edge/internal/serve/monitor"
)

func (s *Server) snapshot(w http.ResponseWriter, r *http.Request) {
	if after, ok := wholeParameter(w, r, "after", 0); ok {
		writeJSON(w, s.monitor.Snapshot(after))
	}
}

func (s *Server) busiestVideos(w http.ResponseWriter, r *http.Request) {
	videos, err := s.monitor.Videos(r.Context())
	writeOrRefuse(w, map[string]any{"videos": videos}, err)
}

func (s *Server) videoMap(w http.ResponseWriter, r *http.Request) {
	if column, ok := wholeParameter(w, r, "column", monitor.WholeVideo); ok {
		drawn, err := s.monitor.Map(r.Context(), r.PathValue("id"), column)
		writeOrRefuse(w, drawn, err)
	}
}

func writeOrRefuse(w http.ResponseWriter, value any, err error) {
	switch {
	case errors.Is(err, monitor.ErrUnknown):
		http.Error(w, err.Error(), http.StatusNotFound)
	case err != nil:
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	default:
		writeJSON(w, value)
	}
}

// wholeParameter reads a number from the query, or else refuses the request.
func wholeParameter(w http.ResponseWriter, r *http.Request, name string, absent int) (n int, ok bool) {
	if !r.URL.Query().Has(name) {
		return absent, true
	}
	n, err := strconv.Atoi(r.URL.Query().Get(name))
	if err != nil || n < 0 {
		http.Error(w, fmt.Sprintf("%s takes a whole number from 0 up", name), http.StatusBadRequest)
		return 0, false
	}
	return n, true
}
