package fleet

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestABadSettingIsRefusedByTheNameOfItsFlag(t *testing.T) {
	for _, c := range []struct {
		cfg  Config
		flag string
	}{
		{Config{PublicURL: "edge.example"}, "--public-url"},
		{Config{PublicURL: "ftp://edge.example"}, "--public-url"},
		{Config{PublicURL: "https://edge.example/path"}, "--public-url"},
		{Config{PublicURL: "https://edge example"}, "--public-url"},
		{Config{PublicURL: "https://" + strings.Repeat("a", maxHostBytes+1)}, "--public-url"},
		{Config{Name: "a.b"}, "--name"},
		{Config{Name: strings.Repeat("a", 65)}, "--name"},
		{Config{Zone: "*"}, "--zone"},
		{Config{Fleet: "../up"}, "--fleet-name"},
		{Config{Replicas: -1}, "--fleet-replicas"},
		{Config{Replicas: maxReplicas + 1}, "--fleet-replicas"},
		{Config{PeerTimeout: -time.Second}, "--peer-timeout"},
		{Config{PeerBias: -time.Second}, "--peer-bias"},
	} {
		_, err := New(c.cfg, ownAddress, discardLog)
		if err == nil || !strings.Contains(err.Error(), c.flag) {
			t.Errorf("%+v gave %v, want an error about %s", c.cfg, err, c.flag)
		}
	}
}

func TestUnsetSettingsTakeTheirDefaults(t *testing.T) {
	got, err := Config{Dir: "state"}.resolve(ownAddress + "/")
	check(t, err)
	want := Config{
		Replicas:    1,
		Fleet:       DefaultName,
		Zone:        DefaultName,
		Name:        got.Name, // starts with the machine's name
		PublicURL:   ownAddress,
		Dir:         filepath.Join("state", "default."+got.Name),
		PeerTimeout: DefaultPeerTimeout,
		PlanRate:    DefaultPlanRate,
	}
	if got != want || !strings.HasSuffix(got.Name, "-8360") {
		t.Errorf("got %+v, want %+v with a name that ends in the port", got, want)
	}

	got, err = Config{PublicURL: "https://edge.example/"}.resolve(ownAddress)
	check(t, err)
	if got.PublicURL != "https://edge.example" || !strings.HasSuffix(got.Name, "-https") || got.Dir != "" {
		t.Errorf("behind a proxy, got %+v", got)
	}
}

func TestStartFailsOnSettingsThatNoRetryWouldMend(t *testing.T) {
	tf := newTestFleet(t)
	missing := filepath.Join(t.TempDir(), "missing")

	for flag, cfg := range map[string]Config{
		"--fleet-token": {URL: tf.natsURL, Token: "wrong"},
		"--fleet-creds": {URL: tf.natsURL, CredsFile: missing},
		"--fleet-ca":    {URL: tf.natsURL, CAFile: missing},
		"--fleet takes": {URL: "nats://user:hush@127.0.0.1:port"},
	} {
		err := newUnstarted(t, cfg).Start(Edge{})
		if !errors.Is(err, errRefused) || !strings.Contains(err.Error(), flag) ||
			strings.Contains(err.Error(), "hush") {
			t.Errorf("%+v gave %v, want a refusal with %q and no password", cfg, err, flag)
		}
	}
}
