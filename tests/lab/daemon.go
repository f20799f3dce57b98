package lab

import (
	"encoding/json"
	"fmt"
	"net"
	"path/filepath"
	"slices"

	"github.com/BurntSushi/toml"
)

// Daemon is the dbgpd binary on a host.
type Daemon struct {
	*Process
	Host                              *Host
	Dir, ConfigFile, StateDir, Socket string
}

// StartDaemon runs dbgpd and waits until it takes commands. The config must
// leave out state-dir and control-socket.
func StartDaemon(h *Host, config string) *Daemon {
	h.t.Helper()
	d := NewDaemon(h, config)
	d.Start()
	return d
}

// NewDaemon is StartDaemon without the start.
func NewDaemon(h *Host, config string) *Daemon {
	h.t.Helper()
	dir := TempDir(h.t)
	d := &Daemon{Host: h, Dir: dir, StateDir: filepath.Join(dir, "state"), Socket: filepath.Join(dir, "control.sock")}
	d.WriteConfig(config)
	return d
}

// WriteConfig replaces the config file. On Loopback it turns the FIB off.
func (d *Daemon) WriteConfig(config string) {
	t := d.Host.t
	t.Helper()
	if !d.Host.namespace.IsOpen() {
		var parsed struct{ FIB *struct{ Enabled *bool } }
		_, _ = toml.Decode(config, &parsed) // a test may mean it to be wrong
		if parsed.FIB == nil {
			config += "\n[fib]\nenabled = false\n"
		} else if parsed.FIB.Enabled == nil || *parsed.FIB.Enabled {
			d.Host.mustBeIsolated()
		}
	}
	d.ConfigFile = WriteFile(t, d.Dir, "dbgpd.toml", fmt.Sprintf("state-dir = %q\ncontrol-socket = %q\n%s", d.StateDir, d.Socket, config))
}

// Start starts the daemon, or starts it again with the state it left.
func (d *Daemon) Start() {
	d.Host.t.Helper()
	d.Launch()
	d.waitSocket(d.Socket)
	d.Command("show", "summary") // the socket accepts before the daemon is ready, but answers only then
}

// Launch is Start without the wait.
func (d *Daemon) Launch() {
	d.Host.t.Helper()
	d.Process = d.Host.Start(d.Host.Binary(), "run", "--config", d.ConfigFile)
}

// waitSocket waits until the process accepts connections on a Unix socket.
func (p *Process) waitSocket(path string) {
	p.t.Helper()
	Eventually(p.t, p.name+" takes commands", func() bool {
		if !p.Running() {
			p.t.Fatalf("%s ended at once: %v", p.name, p.Wait())
		}
		conn, err := net.Dial("unix", path)
		return err == nil && conn.Close() == nil
	})
}

// Reload replaces the config and has the daemon apply it.
func (d *Daemon) Reload(config string) {
	d.Host.t.Helper()
	d.WriteConfig(config)
	d.Command("reload")
}

// Try runs a command against the daemon, as Host.Try does.
func (d *Daemon) Try(args ...string) (string, error) {
	d.Host.t.Helper()
	return d.Host.Try(d.Host.Binary(), slices.Concat(args, []string{"--socket", d.Socket})...)
}

// Command runs a command that must succeed, and returns what it prints.
func (d *Daemon) Command(args ...string) string {
	d.Host.t.Helper()
	output, err := d.Try(args...)
	check(d.Host.t, err, "on %s", d.Host.Name)
	return output
}

// JSON runs a command with --json and decodes what it prints into result.
func (d *Daemon) JSON(result any, args ...string) {
	d.Host.t.Helper()
	output := d.Command(slices.Concat(args, []string{"--json"})...)
	check(d.Host.t, json.Unmarshal([]byte(output), result), "decode %.200q", output)
}
