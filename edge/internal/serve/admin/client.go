package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/panotile/panotile/edge/internal/policy"
)

const maxReplyBytes = 4 << 20

// Client calls an edge's admin API.
type Client struct {
	Edge  string // such as http://127.0.0.1:8360
	Token string
	Local bool // changes are for that edge alone, and not its fleet
}

// Overview lists the edge's policies.
func (c Client) Overview(ctx context.Context) (*policy.Overview, error) {
	return c.call(ctx, http.MethodGet, "plugins", nil)
}

// Push uploads a module and runs it.
func (c Client) Push(ctx context.Context, wasm []byte, s policy.Selection) (*policy.Overview, error) {
	query := url.Values{"shadow": {strconv.FormatBool(s.Shadow)}}
	if s.Canary != "" {
		query.Set("canary", s.Canary)
	}
	for name, value := range s.Settings {
		query.Add("set", name+"="+value)
	}
	return c.call(ctx, http.MethodPut, "plugins/"+url.PathEscape(s.Name)+"?"+query.Encode(), wasm)
}

// Use runs a plugin that the edge has.
func (c Client) Use(ctx context.Context, s policy.Selection) (*policy.Overview, error) {
	return c.post(ctx, "plugins/"+url.PathEscape(s.Name)+"/use", s)
}

// Rollback returns a role, or with "" the one changed last, to its previous policy.
func (c Client) Rollback(ctx context.Context, role string) (*policy.Overview, error) {
	return c.post(ctx, "rollback", rollback{role})
}

// StopShadow ends a shadow.
func (c Client) StopShadow(ctx context.Context, name string) (*policy.Overview, error) {
	return c.call(ctx, http.MethodDelete, "shadows/"+url.PathEscape(name), nil)
}

func (c Client) post(ctx context.Context, path string, body any) (*policy.Overview, error) {
	text, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	return c.call(ctx, http.MethodPost, path, text)
}

func (c Client) call(ctx context.Context, method, path string, body []byte) (*policy.Overview, error) {
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.Edge, "/")+Prefix+path, bytes.NewReader(body))
	if err != nil {
		return nil, fmt.Errorf("%q is not the address of an edge, such as http://127.0.0.1:8360", c.Edge)
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	if request.Close = true; c.Local {
		request.URL.RawQuery = strings.TrimPrefix(request.URL.RawQuery+"&local=true", "&")
	}
	// The token goes to the address given and nowhere else.
	client := http.Client{Timeout: patience, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("no answer from an edge at %s (%w): start one, or give its address with --edge", c.Edge, errors.Unwrap(err))
	}
	defer response.Body.Close()
	var reply struct {
		policy.Overview
		problem
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxReplyBytes)).Decode(&reply)
	switch {
	case reply.Error != "":
		return nil, errors.New(reply.Error)
	case err != nil || response.StatusCode != http.StatusOK || reply.Cache.Name == "":
		return nil, fmt.Errorf("%s answered %q, and not as an edge does: check --edge", c.Edge, response.Status)
	}
	return &reply.Overview, nil
}
