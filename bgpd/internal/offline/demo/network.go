// Package demo tells the story of a hijack on Figure 1 of the DBGP draft.
//
// Every router is a whole daemon, with TCP sessions on loopback and no kernel
// routes. The script (story.go) only changes configs, as an operator would, and
// waits. What it reports is read from the routers' tables and events.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"dbgp/attrs"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/daemon"
	"dbgp/bgpd/internal/feature"
	"dbgp/rib"
)

// Prefix is what O owns and X wants.
var Prefix = netip.MustParsePrefix("203.0.113.0/24")

// Router is one AS of the figure.
type Router struct {
	Name    string     `json:"name"`
	ASN     attrs.ASN  `json:"asn"`
	Address netip.Addr `json:"address"`
	Part    string     `json:"part"`
}

func loopback(n byte) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, n}) }

var cast = []Router{
	{"O", 64500, loopback(10), "the owner of " + Prefix.String()},
	{"A", 64501, loopback(11), "far from it all, a customer of B"},
	{"B", 64502, loopback(12), "next to the attacker, a customer of C"},
	{"C", 64503, loopback(13), "a peer of O"},
	{"N", 64504, loopback(14), "a customer of B, and later O's new provider"},
	{"X", 64511, loopback(15), "the attacker, a customer of B, speaking plain BGP"},
}

const figure = `            X
            |
    A ----- B ----- C ----- O
            |               :
            N . . . . . . . :
`

// relationships says what the second of each pair is to the first. They are
// what lets O hear of the hijack: a router passes a DAS path on only if it would
// have beaten its own route, and C prefers its customer B to its peer O.
var relationships = map[[2]string]string{
	{"B", "A"}: "customer", {"A", "B"}: "provider",
	{"B", "X"}: "customer", {"X", "B"}: "provider",
	{"B", "N"}: "customer", {"N", "B"}: "provider",
	{"C", "B"}: "customer", {"B", "C"}: "provider",
	{"N", "O"}: "customer", {"O", "N"}: "provider",
	{"C", "O"}: "peer", {"O", "C"}: "peer",
}

// warmUp is ample for the first routes. Any that miss it wait T_q instead.
const warmUp = time.Second

// settings is all that the script changes.
type settings struct {
	quarantine  time.Duration
	hijack      bool
	newProvider bool
}

// Network is the running routers.
type Network struct {
	dir      string
	began    time.Time
	settings settings
	daemons  map[string]*daemon.Daemon
	running  sync.WaitGroup

	mu     sync.Mutex
	events []Event // since the last step
}

// Start starts the routers with this quarantine time. Follow it with Close.
func Start(quarantine time.Duration) (*Network, error) {
	dir, err := os.MkdirTemp("", "dbgpd-demo-")
	if err != nil {
		return nil, err
	}
	n := &Network{dir: dir, began: time.Now(), settings: settings{quarantine: quarantine}, daemons: map[string]*daemon.Daemon{}}
	for _, r := range cast {
		if err := n.start(r); err != nil {
			return nil, errors.Join(fmt.Errorf("start router %s: %w", r.Name, err), n.Close())
		}
	}
	return n, nil
}

func (n *Network) start(r Router) error {
	cfg, err := n.config(r)
	if err != nil {
		return err
	}
	d, err := daemon.New(cfg, daemon.Options{Features: feature.All, LogOutput: io.Discard, Version: "demo router " + r.Name})
	if err != nil {
		return err
	}
	d.Subscribe(func(e rib.Event) { n.record(r.Name, e) })
	ended := make(chan error, 1)
	n.running.Go(func() {
		ended <- d.Run(context.Background())
	})
	select {
	case <-d.Ready():
		n.daemons[r.Name] = d
		return nil
	case err := <-ended:
		return err
	}
}

// config is a router's config under the present settings. A router connects to
// those before it in the cast, whose ports are known by then.
func (n *Network) config(r Router) (*config.Config, error) {
	var text strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	line("asn = %d\nrouter-id = '%s'\nlisten = ['%[2]s:0']", r.ASN, r.Address)
	line("[fib]\nenabled = false")
	line("[quarantine]\ntime = '%s'\nwarm-up = '%s'", n.settings.quarantine, warmUp)
	if r.Name == "X" {
		line("mode = 'off'")
	}
	if r.Name == "O" || r.Name == "X" && n.settings.hijack {
		line("[[announce]]\nprefix = '%s'", Prefix)
	}
	for i, other := range cast {
		relationship := relationships[[2]string{r.Name, other.Name}]
		if relationship == "" {
			continue
		}
		line("[[neighbor]]\naddress = '%s'\nasn = %d", other.Address, other.ASN)
		line("description = '%s'\nrelationship = '%s'", other.Name, relationship)
		if i < slices.Index(cast, r) {
			line("port = %d", n.daemons[other.Name].Inspector().ListenAddrs()[0].Port())
		} else {
			line("passive = true")
		}
		if r.Name == "N" && other.Name == "O" {
			line("disabled = %t", !n.settings.newProvider)
		}
	}
	cfg, err := config.Parse(r.Name+".toml", []byte(text.String()))
	if err == nil {
		cfg.StateDir = filepath.Join(n.dir, r.Name)
	}
	return cfg, err
}

// change reloads every router with new settings.
func (n *Network) change(edit func(*settings)) error {
	edit(&n.settings)
	for _, r := range cast {
		cfg, err := n.config(r)
		if err == nil {
			_, err = n.daemons[r.Name].Apply(cfg)
		}
		if err != nil {
			return fmt.Errorf("reload router %s: %w", r.Name, err)
		}
	}
	return nil
}

// Daemon gives the router of that name.
func (n *Network) Daemon(name string) *daemon.Daemon { return n.daemons[name] }

// Close stops the routers and removes their state.
func (n *Network) Close() error {
	for _, d := range n.daemons {
		d.Stop(daemon.StopForGood)
	}
	n.running.Wait()
	return os.RemoveAll(n.dir)
}
