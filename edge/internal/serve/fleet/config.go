package fleet

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/core/peers"
)

// The defaults of Config.
const (
	DefaultName        = "default" // of a fleet, and of a zone
	DefaultPeerTimeout = 300 * time.Millisecond
	DefaultPlanRate    = 20e6 // bit/s
)

const (
	// maxReplicas is the most copies of a bucket that JetStream keeps.
	maxReplicas = 5
	// maxHostBytes bounds the HOST:PORT of the public URL, which goes into every heartbeat and every viewer's list of
	// edges.
	maxHostBytes = 255
)

// Config says how an edge joins a fleet. Only URL is required.
type Config struct {
	// URL is the address of NATS. The addresses of a cluster have commas between them.
	URL string
	// Token is the token that NATS asks for, if any.
	Token string
	// CredsFile is the path of a NATS credentials file, if any.
	CredsFile string
	// CAFile is the path of a PEM file with the authorities of NATS's certificate, if the system does not trust them.
	CAFile string
	// Replicas is how many copies of each bucket a NATS cluster keeps, if this edge creates them. 0 means 1.
	Replicas int

	// Fleet names the fleet, so that several can share one NATS. Empty means DefaultName.
	Fleet string
	// Zone names the group of edges that lend files and share viewers. Empty means DefaultName.
	Zone string
	// Name is the edge's own, which no other may have. Left empty, it is made from the machine's name and the port.
	Name string
	// PublicURL is where viewers and neighbours reach the edge, if that is not its own address.
	PublicURL string
	// Dir is the folder for what the edge keeps across a restart. Left empty, nothing is kept.
	Dir string

	// PeerTimeout is how long a neighbour may take over a file, beyond the time to transfer it, before the origin is
	// asked. 0 means DefaultPeerTimeout.
	PeerTimeout time.Duration
	// PeerBias is how much slower than the origin a neighbour may be, and still be asked. 0 means peers.DefaultBias.
	PeerBias time.Duration
	// PlanRate limits the fetching of the edge's part of a plan, in bit/s. 0 means DefaultPlanRate.
	PlanRate float64
}

// resolve returns the configuration with its defaults filled in, or the first mistake in it. address is the edge's own
// URL. Dir becomes the subfolder for this fleet and name, so that several edges can share a state folder.
func (cfg Config) resolve(address string) (Config, error) {
	public, err := url.Parse(cmp.Or(cfg.PublicURL, address))
	if err != nil || !isEdgeAddress(public) {
		return Config{}, fmt.Errorf("--public-url %q is not an address with no path, like https://edge1.example.com",
			cfg.PublicURL)
	}
	cfg.PublicURL = public.Scheme + "://" + public.Host

	cfg.Name = cmp.Or(cfg.Name, defaultEdgeName(public))
	cfg.Fleet = cmp.Or(cfg.Fleet, DefaultName)
	cfg.Zone = cmp.Or(cfg.Zone, DefaultName)
	cfg.Replicas = cmp.Or(cfg.Replicas, 1)
	cfg.PeerTimeout = cmp.Or(cfg.PeerTimeout, DefaultPeerTimeout)
	cfg.PlanRate = cmp.Or(cfg.PlanRate, DefaultPlanRate)

	namesByFlag := map[string]string{"--name": cfg.Name, "--zone": cfg.Zone, "--fleet-name": cfg.Fleet}
	for flag, name := range namesByFlag {
		if err := peers.CheckName(name); err != nil {
			return Config{}, fmt.Errorf("%s: %w", flag, err)
		}
	}
	badReplicas := cfg.Replicas < 1 || cfg.Replicas > maxReplicas
	if badReplicas || cfg.PeerTimeout < 0 || cfg.PeerBias < 0 {
		return Config{}, errors.New("--fleet-replicas takes 1 to 5, " +
			"and --peer-timeout and --peer-bias a time like 200ms")
	}

	if cfg.Dir != "" {
		cfg.Dir = filepath.Join(cfg.Dir, cfg.Fleet+"."+cfg.Name)
	}
	return cfg, nil
}

// isEdgeAddress reports whether a URL is HTTP or HTTPS, and has a host and no path.
func isEdgeAddress(address *url.URL) bool {
	if address.Host == "" || len(address.Host) > maxHostBytes {
		return false
	}
	if address.Scheme != "http" && address.Scheme != "https" {
		return false
	}
	return strings.Trim(address.Path, "/") == ""
}

// invalidNameCharacter matches a character that peers.CheckName refuses.
var invalidNameCharacter = regexp.MustCompile(`[^A-Za-z0-9_-]`)

// defaultEdgeName returns MACHINE-PORT, or MACHINE-SCHEME for an address with no port. The machine's name is cut to 50
// characters, so that the whole stays within the 64 that a name may have.
func defaultEdgeName(public *url.URL) string {
	machine, _ := os.Hostname()
	machine = invalidNameCharacter.ReplaceAllString(machine, "-")
	return fmt.Sprintf("%.50s-%s", machine, cmp.Or(public.Port(), public.Scheme))
}
