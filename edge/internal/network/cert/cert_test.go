package cert

import (
	"crypto/x509"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

func TestACertificateIsKeptUntilItNoLongerFits(t *testing.T) {
	dir, now := filepath.Join(t.TempDir(), "state"), time.Now()
	var last *x509.Certificate
	for _, step := range []struct {
		after time.Duration
		hosts string
		isNew bool
	}{
		{0, "192.168.1.5 localhost", true},
		{time.Hour, "localhost 192.168.1.5", false},
		{time.Hour, "10.0.0.7 ::1", true},
		{time.Hour, "192.168.1.5 localhost", false}, // home again
		{lifetime - renewBefore, "localhost", true},
	} {
		now = now.Add(step.after)
		c, err := LoadOrCreate(dir, strings.Fields(step.hosts), now)
		if err != nil {
			t.Fatal(err)
		}
		if c.Leaf.Equal(last) == step.isNew {
			t.Errorf("%+v: the certificate is new: %t", step, !step.isNew)
		}
		last = c.Leaf
		roots := x509.NewCertPool()
		roots.AddCert(last)
		for host := range strings.FieldsSeq(step.hosts) {
			if _, err := last.Verify(x509.VerifyOptions{DNSName: host, Roots: roots, CurrentTime: now}); err != nil {
				t.Error(err)
			}
		}
	}
	files, _ := os.ReadDir(dir)
	info, err := os.Stat(filepath.Join(dir, FileName))
	if err != nil || len(files) != 1 || (runtime.GOOS != "windows" && info.Mode().Perm() != 0o600) {
		t.Errorf("the folder holds %v; the key's file is %v, %v", files, info, err)
	}
}

func TestADamagedFileIsNamedAndLeftAlone(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, FileName)
	if err := os.WriteFile(path, []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := LoadOrCreate(dir, []string{"localhost"}, time.Now())
	if data, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), path) || string(data) != "mine" {
		t.Errorf("the error is %v, and the file holds %q", err, data)
	}
}

func TestPEMLoadsAsEditorsSaveIt(t *testing.T) {
	data, err := generate([]string{"localhost"}, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	text, path := string(data), filepath.Join(t.TempDir(), "mine.pem")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for name, saved := range map[string]string{
		"byte-order mark": "\uFEFF" + text, "UTF-16": utf16,
		"CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "indented": strings.ReplaceAll(text, "\n", " \n  "),
	} {
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		if c, err := Load(path, path); err != nil || c.Leaf.VerifyHostname("localhost") != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
