package lab

import (
	"os/exec"
	"strings"
	"syscall"
)

// startPrivate starts a program with a mount namespace and an empty /run of its
// own, after a shell command has prepared them. It is for daemons that insist
// on fixed paths: several can run at once, and none leaves anything behind.
func (h *Host) startPrivate(prepare, program string, args ...string) *Process {
	h.t.Helper()
	h.mustBeIsolated()
	path := h.program(program)
	NeedProgram(h.t, "mount")
	script := "mount -t tmpfs tmpfs /run && " + prepare + ` && exec "$@"`
	cmd := exec.Command("sh", append([]string{"-c", script, "sh", path}, args...)...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	return h.StartCommand(cmd)
}

// ask runs a daemon's client and returns its answer, which may be a complaint.
func (h *Host) ask(client string, args ...string) string {
	h.t.Helper()
	output, err := h.Try(client, args...)
	if err != nil {
		output += err.Error()
	}
	return output
}

// waitAnswer repeats a question until its answer holds some text, and returns it.
func (p *Process) waitAnswer(ask func(string) string, question, text string) string {
	p.t.Helper()
	var output string
	if !poll(func() bool { output = ask(question); return strings.Contains(output, text) }) {
		p.t.Fatalf("%s: %q never shows %q:\n%s", p.name, question, text, output)
	}
	return output
}
