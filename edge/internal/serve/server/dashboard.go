package server

// This file serves the dashboard's page and the JSON that it polls. Package monitor supplies the figures.

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/panotile/panotile/edge/internal/serve/monitor"
)

// serveDashboardPage serves /dashboard.
func (s *Server) serveDashboardPage(w http.ResponseWriter, r *http.Request) {
	s.render(w, r, http.StatusOK, "dashboard.html", nil)
}

// serveDashboardState serves /api/v1/dashboard?after=N: the edge's state, and the history's samples after number N.
func (s *Server) serveDashboardState(w http.ResponseWriter, r *http.Request) {
	after, err := nonNegativeParameter(r, "after", 0)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	writeJSON(w, s.monitor.State(after))
}

// serveBusiestVideos serves /api/v1/dashboard/videos.
func (s *Server) serveBusiestVideos(w http.ResponseWriter, r *http.Request) {
	videos, err := s.monitor.Videos(r.Context())
	if err != nil {
		writeMonitorError(w, err)
		return
	}
	writeJSON(w, map[string]any{"videos": videos})
}

// serveVideoMap serves /api/v1/dashboard/videos/{id}?column=N: what the cache holds of one video.
func (s *Server) serveVideoMap(w http.ResponseWriter, r *http.Request) {
	column, err := nonNegativeParameter(r, "column", monitor.WholeVideo)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	videoMap, err := s.monitor.Map(r.Context(), r.PathValue("id"), column)
	if err != nil {
		writeMonitorError(w, err)
		return
	}
	writeJSON(w, videoMap)
}

// writeMonitorError answers 404 for a video that the monitor does not know, and 503 for a monitor that is too busy.
func writeMonitorError(w http.ResponseWriter, err error) {
	status := http.StatusServiceUnavailable
	if errors.Is(err, monitor.ErrUnknown) {
		status = http.StatusNotFound
	}
	http.Error(w, err.Error(), status)
}

// nonNegativeParameter returns an integer parameter of the query, or fallback if the query does not have it.
func nonNegativeParameter(r *http.Request, name string, fallback int) (int, error) {
	query := r.URL.Query()
	if !query.Has(name) {
		return fallback, nil
	}
	value, err := strconv.Atoi(query.Get(name))
	if err != nil || value < 0 {
		return 0, fmt.Errorf("%s takes a whole number from 0 up", name)
	}
	return value, nil
}
