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

// maxResponseBytes limits how much of a response is read, in case the address is not an edge's.
const maxResponseBytes = 4 << 20

// Client calls an edge's admin API. Each call returns the edge's policies as the call left them.
type Client struct {
	// Edge is the edge's address, such as http://127.0.0.1:8360.
	Edge string
	// Token is the edge's admin token.
	Token string
	// Local makes changes apply to that edge alone, and not to its fleet.
	Local bool
}

// Overview lists the edge's policies.
func (c Client) Overview(ctx context.Context) (*policy.Overview, error) {
	return c.call(ctx, http.MethodGet, "plugins", nil)
}

// Push uploads a WASM module and runs it.
func (c Client) Push(ctx context.Context, wasm []byte, selection policy.Selection) (*policy.Overview, error) {
	query := url.Values{"shadow": {strconv.FormatBool(selection.Shadow)}}
	if selection.Canary != "" {
		query.Set("canary", selection.Canary)
	}
	for name, value := range selection.Settings {
		query.Add("set", name+"="+value)
	}

	route := "plugins/" + url.PathEscape(selection.Name) + "?" + query.Encode()
	return c.call(ctx, http.MethodPut, route, wasm)
}

// Use runs a plugin that the edge already has.
func (c Client) Use(ctx context.Context, selection policy.Selection) (*policy.Overview, error) {
	return c.postJSON(ctx, "plugins/"+url.PathEscape(selection.Name)+"/use", selection)
}

// Rollback returns a role to its previous policy. The empty role means the one that was changed last.
func (c Client) Rollback(ctx context.Context, role string) (*policy.Overview, error) {
	return c.postJSON(ctx, "rollback", rollbackBody{Role: role})
}

// StopShadow ends a shadow policy.
func (c Client) StopShadow(ctx context.Context, name string) (*policy.Overview, error) {
	return c.call(ctx, http.MethodDelete, "shadows/"+url.PathEscape(name), nil)
}

// Promote gives every edge of the fleet the policy that is on trial on a canary.
func (c Client) Promote(ctx context.Context) (*policy.Overview, error) {
	return c.call(ctx, http.MethodPost, "promote", nil)
}

// ApplyPlan uploads a placement plan. The whole fleet follows it or, if canary names an edge, only that one.
func (c Client) ApplyPlan(ctx context.Context, file []byte, canary string) (*policy.Overview, error) {
	query := url.Values{"canary": {canary}}
	return c.call(ctx, http.MethodPut, "plan?"+query.Encode(), file)
}

// postJSON is call for a POST with a JSON body.
func (c Client) postJSON(ctx context.Context, route string, body any) (*policy.Overview, error) {
	text, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	return c.call(ctx, http.MethodPost, route, text)
}

// call sends one request to a route under Prefix, which may have a query.
func (c Client) call(ctx context.Context, method, route string, body []byte) (*policy.Overview, error) {
	request, err := c.newRequest(ctx, method, route, body)
	if err != nil {
		return nil, err
	}

	httpClient := http.Client{
		Timeout: callTimeout,
		// No redirect is followed, so the token goes to the address given and nowhere else.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := httpClient.Do(request)
	if err != nil {
		return nil, fmt.Errorf("no answer from an edge at %s (%w): start one, or give its address with --edge",
			c.Edge, errors.Unwrap(err))
	}
	defer response.Body.Close()
	return c.readResponse(response)
}

// newRequest returns a request that carries the token, on a connection that is closed afterwards.
func (c Client) newRequest(ctx context.Context, method, route string, body []byte) (*http.Request, error) {
	address := strings.TrimRight(c.Edge, "/") + Prefix + route
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return nil, fmt.Errorf("%q is not the address of an edge, such as http://127.0.0.1:8360", c.Edge)
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	request.Close = true

	if c.Local {
		query := request.URL.RawQuery + "&local=true"
		request.URL.RawQuery = strings.TrimPrefix(query, "&") // in case the route had no query
	}
	return request, nil
}

// readResponse returns the overview or the error in an edge's response. It also recognises the response of a server
// that is no edge.
func (c Client) readResponse(response *http.Response) (*policy.Overview, error) {
	var body struct {
		policy.Overview
		errorBody
	}
	err := json.NewDecoder(io.LimitReader(response.Body, maxResponseBytes)).Decode(&body)
	if body.Error != "" {
		return nil, errors.New(body.Error)
	}

	// Every edge has a cache policy, so JSON that names none is not an overview.
	if err != nil || response.StatusCode != http.StatusOK || body.Cache.Name == "" {
		return nil, fmt.Errorf("%s answered %q, and not as an edge does: check --edge", c.Edge, response.Status)
	}
	return &body.Overview, nil
}
