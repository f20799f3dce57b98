package deploy

import (
	"debug/elf"
	"path/filepath"
	"testing"

	"dbgp/tests/lab"
)

func TestBinariesAreStatic(t *testing.T) {
	t.Parallel()
	lab.NeedProgram(t, "dpkg-deb")
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		deb, _ := built(t, arch)
		expect(t, run(t, "dpkg-deb", "--field", deb), "Architecture: "+arch, "Version: "+version)
		dir := t.TempDir()
		run(t, "dpkg-deb", "--extract", deb, dir)
		file, err := elf.Open(filepath.Join(dir, "usr/bin/dbgpd"))
		if err != nil {
			t.Fatal(err)
		}
		if dynamic := file.Section(".interp") != nil; dynamic || file.Machine != machine {
			t.Errorf("the %s package has a binary for %v; dynamic: %v", arch, file.Machine, dynamic)
		}
		file.Close()
	}
}

func TestInstallFromClone(t *testing.T) {
	t.Parallel()
	needClone(t)
	must(t)(compile())
	clone, bin := t.TempDir(), t.TempDir()
	run(t, "git", "clone", "--quiet", "file://"+root, clone)
	// With the flags of deploy/build, the two share what they compile.
	must(t)(try([]string{"GOBIN=" + bin, "CGO_ENABLED=0"}, "go", "-C", clone, "install", "-trimpath", "./bgpd/cmd/dbgpd"))
	run(t, "rm", "-r", clone)
	checkDemo(t, run(t, "env", "--ignore-environment", "--chdir", bin, "./dbgpd", "demo", "--json"))
}
