package lab

import (
	"fmt"
	"path/filepath"
	"strings"
)

// FRR is FRRouting's bgpd on a host.
type FRR struct {
	*Process
	Host  *Host
	Zebra *Process // nil unless started by StartFRRWithKernel

	dir string
}

// StartFRR runs bgpd alone, so that no route reaches the kernel, and waits
// until it takes commands. A config with bmp targets gets the module for them.
func StartFRR(h *Host, config string) *FRR {
	h.t.Helper()
	f := &FRR{Host: h, dir: TempDir(h.t)}
	args := []string{"--no_zebra"}
	if strings.Contains(config, "bmp targets") {
		args = append(args, "-M", "bmp")
	}
	f.Process = f.start("bgpd", config, args...)
	return f
}

// StartFRRWithKernel runs zebra as well, which knows the host's interfaces and
// installs bgpd's routes.
//
// Make the host's links first. A zebra 8.4 that is short of CPU can hear of an address
// before its link. It then drops the address for good, and bgpd has no session there.
func StartFRRWithKernel(h *Host, config string) *FRR {
	h.t.Helper()
	f := &FRR{Host: h, dir: TempDir(h.t)}
	f.Zebra = f.start("zebra", "", "--nl-bufsize", "90000000")
	f.Process = f.start("bgpd", config)
	return f
}

func (f *FRR) start(name, config string, args ...string) *Process {
	t := f.Host.t
	t.Helper()
	// It stays root, since a change of user would cancel its dying with the
	// test. FRR allows that only if root is in its group.
	groups := WriteFile(t, f.dir, name+".group", "root:x:0:\nfrrvty:x:1:root\n")
	prepare := fmt.Sprintf("mkdir /run/frr && mount --bind '%s' /etc/group && mount -t tmpfs tmpfs /var/tmp", groups)
	p := f.Host.startPrivate(prepare, "/usr/lib/frr/"+name, append(args,
		"--user", "root", "--group", "root", "--log", "stdout", "--vty_port", "0", "--vty_socket", f.dir,
		"--config_file", WriteFile(t, f.dir, name+".conf", config), "--socket", filepath.Join(f.dir, "zserv.api"))...)
	p.name = "FRR's " + name + " on " + f.Host.Name
	p.waitSocket(filepath.Join(f.dir, name+".vty"))
	return p
}

// Command returns vtysh's answer, which may be a complaint.
func (f *FRR) Command(command string) string {
	f.t.Helper()
	return f.Host.ask("vtysh", "--vty_socket", f.dir, "--daemon", "bgpd", "--command", command)
}

// WaitFor repeats a command until its answer holds some text, and returns it.
func (f *FRR) WaitFor(command, text string) string {
	f.t.Helper()
	return f.waitAnswer(f.Command, command, text)
}
