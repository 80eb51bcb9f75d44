package admin

import (
	"crypto/subtle"
	"net/http"
	"strings"
)

// HasToken reports whether a request carries the admin token as "Authorization: Bearer TOKEN". No request carries an
// empty token. Only that header counts, because browsers never add it by themselves, and let no other site's page set
// it.
func HasToken(r *http.Request, token string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if token == "" || !strings.EqualFold(scheme, "Bearer") {
		return false
	}
	return subtle.ConstantTimeCompare([]byte(given), []byte(token)) == 1
}

// RequireToken passes on only the requests that carry the token. Even with the token, it refuses a change that a page
// of another site asks for.
func RequireToken(token string, next http.Handler) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !HasToken(r, token) {
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeError(w, http.StatusUnauthorized,
				"the admin token is missing or wrong: it is in the file named token in the edge's --state folder")
			return
		}
		if err := crossOrigin.Check(r); err != nil {
			writeError(w, http.StatusForbidden,
				"pages of another site may not change the edge: use its own dashboard, or panotile plugin")
			return
		}
		next.ServeHTTP(w, r)
	})
}
