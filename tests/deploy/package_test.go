package deploy

import (
	"net/netip"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"dbgp/tests/lab"
)

const config = "/etc/dbgp/dbgpd.toml"

// boot starts systemd with none of the usual services, in the control group that Docker made for it.
const boot = `
cp /usr/share/base-passwd/passwd.master /etc/passwd
cp /usr/share/base-passwd/group.master /etc/group
printf 'Package: systemd\nStatus: install ok installed\nVersion: 1\nArchitecture: all\nMaintainer: -\nDescription: -\n' >/var/lib/dpkg/status
: >/var/lib/dpkg/info/systemd.list
: >/etc/machine-id
rm -r /lib/systemd/system/sysinit.target.wants /lib/systemd/system-generators
cgroup=/sys/fs/cgroup
[ ! -d $cgroup/systemd ] || cgroup=$cgroup/systemd
mount -o remount,bind,rw $cgroup
exec /lib/systemd/systemd --unit=basic.target`

// startDebian boots a small Debian, made of this machine's packages, with the package at /dbgpd.deb.
func startDebian(t *testing.T) container {
	name := needDocker(t)
	lab.NeedProgram(t, "systemd-analyze")
	deb, _ := built(t, runtime.GOARCH)
	run(t, "bash", "-c", `set -o pipefail; "$0" "${@:2}" | docker import - "$1"`, filepath.Join(root, "deploy/labs/rootfs"), name,
		"base-passwd", "dpkg", "init-system-helpers", "perl-base", "systemd", "/usr/lib/os-release", "/var/log",
		"/bin/cat", "/bin/cp", "/bin/diff", "/bin/id", "/bin/ls", "/bin/mount", "/bin/rm", "/bin/sed", "/bin/sh", "/bin/stat", "/bin/tar", "/sbin/ldconfig")
	// systemd needs SYS_ADMIN for the unit's sandbox.
	c := startContainer(t, name, "--cap-add", "SYS_ADMIN", "--cap-add", "NET_ADMIN", "--security-opt", "apparmor=unconfined",
		"--cgroupns", "private", "--env", "container=docker", "--tmpfs", "/run", "--volume", deb+":/dbgpd.deb:ro", name, "sh", "-ec", boot)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(c.try("journalctl", "--lines", "60"))
			t.Log(try(nil, "sh", "-c", `docker logs "$0" 2>&1`, name))
		}
	})
	lab.Eventually(t, "systemd has booted", func() bool {
		_, err := c.try("systemctl", "is-active", "basic.target")
		return err == nil
	})
	return c
}

func (c container) unit(property string) string {
	c.t.Helper()
	return c.run("systemctl", "show", "--value", "--property", property, "dbgpd")
}

func (c container) addToConfig(text string) {
	c.t.Helper()
	c.run("sh", "-c", `echo "$0" >>`+config, text)
}

// TestPackage follows docs/install.md from the install to the purge.
func TestPackage(t *testing.T) {
	t.Parallel()
	c := startDebian(t)
	c.run("dpkg", "--install", "/dbgpd.deb")
	expect(t, c.run("dbgpd", "--version"), "dbgpd "+version)
	expect(t, c.run("stat", "--format", "%n %U:%G %a", "/etc/dbgp", config), "dbgp root:dbgp 750", "toml root:dbgp 640")
	if complaints := c.run("sh", "-c", "systemd-analyze verify --man=no dbgpd.service 2>&1"); complaints != "" {
		t.Error(complaints)
	}
	if state := c.unit("ActiveState"); state != "inactive" {
		t.Fatalf("before it has been configured, the unit is %s", state)
	}
	demo := make(chan func() (string, error), 1)
	go func() {
		output, err := try(nil, "docker", "exec", "--user", "nobody", c.name, "dbgpd", "demo", "--json")
		demo <- func() (string, error) { return output, err }
	}()

	// The config works as it comes, and systemctl returns once the daemon is ready.
	c.run("systemctl", "enable", "--now", "dbgpd")
	expect(t, c.run("dbgpd", "show", "summary"), "monitor")
	pid, uid := c.unit("MainPID"), c.run("id", "-u", "dbgp")
	const adminBindAndRaw = "\t0000000000003400"
	expect(t, c.run("cat", "/proc/"+pid+"/status"), "Uid:\t"+uid+"\t"+uid, "CapEff:"+adminBindAndRaw, "CapBnd:"+adminBindAndRaw, "NoNewPrivs:\t1")

	bird := c.connectBIRD()
	c.addToConfig(birdNeighbor)
	c.run("systemctl", "reload", "dbgpd")
	c.waitRoutes(bird)

	// A bad config fails a reload, and keeps an upgrade from stopping the daemon.
	c.addToConfig("misspelt = 1")
	if _, err := c.try("systemctl", "reload", "dbgpd"); err == nil {
		t.Error("the reload of a bad config succeeds")
	}
	expect(t, c.run("sh", "-c", "dpkg --install /dbgpd.deb 2>&1"), "misspelt", "the old version keeps running")
	if now := c.unit("MainPID"); now != pid {
		t.Fatalf("process %s has given way to %s", pid, now)
	}
	c.run("sed", "-i", "/misspelt/d", config)

	checkUpgrade(t, c, bird)
	checkUnnumbered(t, c)
	checkDemo(t, must(t)((<-demo)()))
	checkRemoval(t, c, bird)
}

// TestUpgradeFromTheRelease starts from the package that the release's own script builds.
func TestUpgradeFromTheRelease(t *testing.T) {
	t.Parallel()
	c := startDebian(t)
	const released = "1.0.0"
	dir := t.TempDir()
	must(t)(try([]string{"VERSION=" + released, "DIST=" + dir}, filepath.Join(lab.ReleasedTree(t), "deploy/build"), runtime.GOARCH))
	run(t, "docker", "cp", filepath.Join(dir, "dbgpd_"+released+"_"+runtime.GOARCH+".deb"), c.name+":/released.deb")
	c.run("dpkg", "--install", "/released.deb")
	bird := c.connectBIRD()
	c.addToConfig(birdNeighbor)
	c.run("systemctl", "enable", "--now", "dbgpd")
	c.waitRoutes(bird)
	expect(t, c.run("dbgpd", "--version"), "dbgpd "+released)

	// The listing would show a new owner, mode or time, and a dbgpd.toml.dpkg-dist.
	etc := func() string { return c.run("ls", "-lA", "--full-time", "/etc/dbgp") + "\n" + c.run("cat", config) }
	before := etc()
	checkUpgrade(t, c, bird)
	expect(t, c.run("dbgpd", "--version"), "dbgpd "+version)
	if after := etc(); after != before {
		t.Errorf("the upgrade changes the config from:\n%s\nto:\n%s", before, after)
	}
	if state := c.unit("UnitFileState"); state != "enabled" {
		t.Errorf("after the upgrade, the unit is %s", state)
	}
}

func checkUpgrade(t *testing.T, c container, bird *lab.BIRD) {
	c.run("dbgpd", "deny", "192.0.2.0/24", "--origin", "64666")
	pid := c.unit("MainPID")
	ping := bird.Host.StartPing(netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("203.0.113.1"))
	c.run("dpkg", "--install", "/dbgpd.deb")
	if now := c.unit("MainPID"); now == pid || now == "0" {
		t.Fatalf("the upgrade leaves process %s; it was %s", now, pid)
	}
	var summary string
	lab.Eventually(t, "the new daemon has converged", func() bool {
		summary = strings.Join(strings.Fields(c.run("dbgpd", "show", "summary", "--json")), "")
		return strings.Contains(summary, `"converged":true`)
	})
	expect(t, summary, `"warming_up":false`, `"established"`)
	expect(t, c.run("dbgpd", "show", "denials"), "64666")
	ping.WaitAnswers(20)
	if sent, lost := ping.Stop(); lost > 0 {
		t.Errorf("the upgrade lost %d of %d pings", lost, sent)
	}
}

// checkUnnumbered has the service find a router, with nothing added to its unit.
func checkUnnumbered(t *testing.T, c container) {
	const entry = "[[neighbor]]\ninterface = 'net2'\nasn = 'external'\nrelationship = 'peer'\npassword = 'needs both advertisements'\n"
	h := lab.NewHost(t, "peer")
	h.IP("link add net2 type veth peer name net2 netns %s", c.pid)
	h.IP("link set net2 up")
	h.IP("address add fe80::2/64 dev net2")
	run(t, "nsenter", "--target", c.pid, "--net", "sh", "-c", "echo 0 >/proc/sys/net/ipv6/conf/net2/disable_ipv6")
	c.ip("link", "set", "net2", "up")
	peer := lab.StartDaemon(h, "asn = 64502\nrouter-id = '192.0.2.2'\n"+entry)
	c.addToConfig(entry)
	c.run("systemctl", "reload", "dbgpd")
	peer.WaitRoutes(1)
}

func checkRemoval(t *testing.T, c container, bird *lab.BIRD) {
	c.run("dpkg", "--remove", "dbgpd")
	if c.hasRoute() {
		t.Error("the removed daemon's route is still in the kernel")
	}
	bird.WaitFor("show route 203.0.113.0/24", "Network not found")
	c.run("ls", config, "/var/lib/dbgp/trust")

	c.run("dpkg", "--purge", "dbgpd")
	if left, _ := c.try("ls", "-d", "/etc/dbgp", "/var/lib/dbgp", "/run/dbgp", "/etc/systemd/system/multi-user.target.wants/dbgpd.service"); left != "" {
		t.Errorf("the purge leaves:\n%s", left)
	}
}

func TestPackageMeetsDebianPolicy(t *testing.T) {
	t.Parallel()
	lab.NeedProgram(t, "lintian")
	deb, _ := built(t, runtime.GOARCH)
	run(t, "lintian", "--allow-root", "--fail-on", "error,warning", deb)
	expect(t, run(t, "dpkg-deb", "--contents", deb), "man8/dbgpd.8.gz", "completions/dbgpd", "completions/_dbgpd", "dbgpd.fish")
}
