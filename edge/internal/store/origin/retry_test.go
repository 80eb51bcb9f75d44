package origin

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyFailuresThatMayPassAreTriedAgain(t *testing.T) {
	status := func(code int) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
	}
	for name, c := range map[string]struct {
		fault   http.HandlerFunc
		retried bool
	}{
		"503":      {status(503), true},
		"429":      {status(429), true},
		"403":      {status(403), false},
		"404":      {status(404), false},
		"hung up":  {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, true},
		"cut off":  {func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "4") }, true},
		"too long": {func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, 5)) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var asked atomic.Int32
			static := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if asked.Add(1) == 1 {
					c.fault(w, r)
				} else {
					_, _ = w.Write([]byte("good"))
				}
			}))
			defer static.Close()
			o, err := newHTTPOrigin(Config{Location: static.URL})
			check(t, err)
			defer o.Close()
			data, err := o.Read(t.Context(), "file", 4)
			if (string(data) == "good") != c.retried || (err == nil) != c.retried {
				t.Errorf("read %q, %v", data, err)
			}
		})
	}
}

func TestRetriesBackOffAndShareABudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget, began := newRetryBudget(), time.Now()
		var at []time.Duration
		_, _ = retry(
			t.Context(),
			budget,
			func() ([]byte, error) { at = append(at, time.Since(began)); return nil, errors.ErrUnsupported },
		)
		if len(at) != maxTries || at[1] < firstBackoff/2 || at[2]-at[1] < 2*firstBackoff || at[2] > 5*firstBackoff {
			t.Errorf("it tried at %v", at)
		}
		var tries atomic.Int32
		failingRead := func() ([]byte, error) {
			tries.Add(1)
			return nil, errors.ErrUnsupported
		}
		for range 1000 {
			go retry(t.Context(), budget, failingRead) //nolint:errcheck // each fails
		}
		time.Sleep(time.Second)
		if tries.Load() > 1000+retryBurst+retriesPerSecond {
			t.Errorf("1000 reads made %d tries", tries.Load())
		}
	})
}

func TestRedirectsGoOnlyWhereTheOperatorSaidAndCredentialsStayHome(t *testing.T) {
	var visits atomic.Int32
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		visits.Add(1)
		if r.Header.Get("Authorization")+r.Referer()+r.URL.RawQuery != "" {
			t.Errorf("the other site was sent %v at %s", r.Header, r.URL)
		}
		_, _ = w.Write([]byte("away"))
	}))
	defer other.Close()
	home := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		to := map[string]string{
			"/moved": "http://" + r.Host + "/file",
			"/loop":  "/loop",
			"/away":  other.URL + "/file",
		}[r.URL.Path]
		if _, password, _ := r.BasicAuth(); password != "hunter2" {
			w.WriteHeader(http.StatusUnauthorized)
		} else if to != "" {
			http.Redirect(w, r, to, http.StatusFound)
		} else {
			_, _ = w.Write([]byte("home"))
		}
	}))
	defer home.Close()
	read := func(path string, allowed ...string) string {
		o, err := newHTTPOrigin(
			Config{Location: strings.Replace(home.URL, "//", "//me:hunter2@", 1) + "?sig=hunter2", Redirects: allowed},
		)
		check(t, err)
		defer o.Close()
		data, err := o.Read(t.Context(), path, 100)
		if err != nil {
			return err.Error()
		}
		return string(data)
	}
	for path, want := range map[string]string{
		"moved": "home",
		"loop":  "more than 5 times",
		"away":  "--origin-redirect",
	} {
		if got := read(path); !strings.Contains(got, want) || strings.Contains(got, "hunter2") || visits.Load() > 0 {
			t.Errorf("%s gave %q, and the other site had %d visits", path, got, visits.Load())
		}
	}
	if got := read("away", other.URL); got != "away" {
		t.Errorf("an allowed redirect gave %q", got)
	}
}
