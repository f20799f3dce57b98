package deploy

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"dbgp/tests/lab"
)

const version = "1.2.3~test"

var root, dist string

func TestMain(m *testing.M) {
	var err error
	if root, err = filepath.Abs("../.."); err == nil {
		dist, err = os.MkdirTemp("", "dbgp-dist")
	}
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dist)
	lab.Main(m)
}

// try runs a program with further variables, and returns its standard output.
// Unlike a lab host's, it has no time limit: a first build takes minutes.
func try(env []string, program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), env...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", cmd, err, output, stderr.String())
	}
	return strings.TrimSpace(string(output)), err
}

// must returns a function that ends the test on an error from try.
func must(t *testing.T) func(string, error) string {
	return func(output string, err error) string {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return output
	}
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	return must(t)(try(nil, program, args...))
}

func expect(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Fatalf("%q is not in:\n%s", want, text)
		}
	}
}

var builds = map[string]func() (string, error){"amd64": buildOnce("amd64"), "arm64": buildOnce("arm64")}

func buildOnce(arch string) func() (string, error) {
	return sync.OnceValues(func() (string, error) {
		env := []string{"VERSION=" + version, "DIST=" + dist}
		if arch != runtime.GOARCH {
			env = append(env, "GCFLAGS=all=-N -l -dwarf=false") // it never runs here, so optimising it would only take time
		}
		return try(env, filepath.Join(root, "deploy/build"), arch)
	})
}

// built returns the package for an architecture, and the folder of its binary.
func built(t *testing.T, arch string) (deb, dir string) {
	t.Helper()
	lab.NeedProgram(t, "nfpm")
	needClone(t)
	must(t)(compile())
	must(t)(builds[arch]())
	return filepath.Join(dist, "dbgpd_"+version+"_"+arch+".deb"), filepath.Join(dist, arch)
}

// compile fills Go's cache before the scripts run, or each would compile the same packages at once.
var compile = sync.OnceValues(func() (string, error) {
	lab.WatchSource(root, "deploy", "docs")
	return try([]string{"CGO_ENABLED=0"}, "go", "-C", root, "build", "-trimpath", "./bgpd/internal/cli")
})

func needClone(t *testing.T) {
	t.Helper()
	if _, err := try(nil, "git", "-C", root, "rev-parse", "HEAD"); err != nil {
		lab.Skip(t, "needs a git clone: %v", err)
	}
}

// needDocker returns a name for the test's own containers and images.
func needDocker(t *testing.T) string {
	t.Helper()
	lab.NeedRoot(t)
	if _, err := try(nil, "docker", "version"); err != nil {
		lab.Skip(t, "needs a Docker daemon: %v", err)
	}
	return "dbgptest" + strings.ToLower(rand.Text()[:8])
}

func cleanUp(t *testing.T, program string, args ...string) {
	t.Cleanup(func() {
		if _, err := try(nil, program, args...); err != nil {
			t.Error(err)
		}
	})
}

// checkDemo reads the output of "dbgpd demo --json".
func checkDemo(t *testing.T, output string) {
	t.Helper()
	var report struct {
		Steps []struct {
			Name    string
			Traffic []string
		}
	}
	if err := json.Unmarshal([]byte(output), &report); err != nil {
		t.Fatalf("%v in:\n%s", err, output)
	}
	traffic := map[string][]string{}
	for _, step := range report.Steps {
		traffic[step.Name] = step.Traffic
	}
	if !slices.Equal(traffic["hijack"], []string{"A", "B", "C", "O"}) || !slices.Contains(traffic["release"], "N") {
		t.Errorf("the demo's traffic goes %v", traffic)
	}
}
