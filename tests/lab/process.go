package lab

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// Process is a program running on a host. It is killed when the test ends, and
// the end of its output is logged if the test failed.
type Process struct {
	t    T
	name string
	cmd  *exec.Cmd
	log  string
	done chan struct{}
}

// Start starts a program, or skips the test if it is not installed.
func (h *Host) Start(program string, args ...string) *Process {
	h.t.Helper()
	return h.StartCommand(exec.Command(h.program(program), args...))
}

func (h *Host) program(name string) string {
	h.t.Helper()
	return NeedProgram(h.t, cmp.Or(h.Programs[filepath.Base(name)], name))
}

// StartCommand is Start for a command with its own environment or attributes.
func (h *Host) StartCommand(cmd *exec.Cmd) *Process {
	h.t.Helper()
	p := &Process{
		t: h.t, name: filepath.Base(cmd.Path) + " on " + h.Name, cmd: cmd,
		log: filepath.Join(TempDir(h.t), "log"), done: make(chan struct{}),
	}
	log, err := os.Create(p.log)
	check(h.t, err, "make a log")
	defer log.Close()
	if cmd.Stdout == nil {
		cmd.Stdout = log
	}
	cmd.Stderr = log
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig, cmd.SysProcAttr.Setpgid = syscall.SIGKILL, true
	started := make(chan error)
	go func() {
		// Pdeathsig fires when the forking thread ends, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.done)
		err := h.try(cmd.Start)
		started <- err
		if err == nil {
			_ = cmd.Wait() // Wait reports the status
		}
	}()
	check(h.t, <-started, "start %s", p.name)
	h.t.Cleanup(func() {
		p.Kill()
		if h.t.Failed() {
			lines := strings.SplitAfter(p.Log(), "\n")
			h.t.Logf("output of %s:\n%s", p.name, strings.Join(lines[max(0, len(lines)-60):], ""))
		}
	})
	return p
}

// PID is the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log is all that the process has printed.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

// WaitLog waits until the process has printed some text.
func (p *Process) WaitLog(text string) {
	p.t.Helper()
	Eventually(p.t, fmt.Sprintf("%s prints %q", p.name, text), func() bool { return strings.Contains(p.Log(), text) })
}

// Running reports whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Signal sends a signal to the process.
func (p *Process) Signal(signal syscall.Signal) {
	p.t.Helper()
	check(p.t, p.cmd.Process.Signal(signal), "signal %s", p.name)
}

// Wait waits for the process to exit, and returns its status and use of CPU.
func (p *Process) Wait() *os.ProcessState {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(Timeout):
		p.t.Fatalf("%s does not exit", p.name)
	}
	return p.cmd.ProcessState
}

// Stop sends SIGTERM and returns the exit status.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait().ExitCode()
}

// Kill ends the process and its children as kill -9 does.
func (p *Process) Kill() {
	if p.Running() {
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL) // it may have just exited
	}
	<-p.done
}

// Try runs a program to its end and returns its standard output. The error
// wraps an *exec.ExitError and quotes standard error.
func (h *Host) Try(program string, args ...string) (string, error) {
	h.t.Helper()
	cmd := exec.Command(h.program(program), args...)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	err := h.try(func() error {
		if err := cmd.Start(); err != nil {
			return err
		}
		defer time.AfterFunc(Timeout, func() { _ = cmd.Process.Kill() }).Stop()
		return cmd.Wait()
	})
	if err != nil {
		err = fmt.Errorf("%s %s: %w: %s", filepath.Base(program), strings.Join(args, " "), err, stderr.String())
	}
	return stdout.String(), err
}

// Run is Try for a program that must succeed.
func (h *Host) Run(program string, args ...string) string {
	h.t.Helper()
	output, err := h.Try(program, args...)
	check(h.t, err, "on %s", h.Name)
	return output
}

// IP runs ip(8) with arguments separated by spaces.
func (h *Host) IP(format string, args ...any) string {
	h.t.Helper()
	h.mustBeIsolated()
	return h.Run("ip", strings.Fields(fmt.Sprintf(format, args...))...)
}
