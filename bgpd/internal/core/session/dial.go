package session

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"

	"dbgp/bgpd/internal/util/hostnet"
)

const (
	firstRetry  = 200 * time.Millisecond // doubles up to Config.ConnectRetry
	dialTimeout = 20 * time.Second
	stableAfter = time.Minute
)

// jitter follows RFC 4271, section 10.
func jitter(d time.Duration) time.Duration { return d - rand.N(d/4+1) }

// after runs f, with p.mu held, unless the timer is cancelled or replaced first.
func (p *Peer) after(wait time.Duration, f func()) {
	p.cancelTimer()
	var timer *time.Timer
	timer = time.AfterFunc(wait, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.timer == timer {
			p.timer = nil
			f()
		}
	})
	p.timer = timer
}

func (p *Peer) cancelTimer() {
	if p.timer != nil {
		p.timer.Stop()
		p.timer = nil
	}
}

func (p *Peer) shouldDial() bool {
	return p.acceptsSessions() && !p.config.Passive && p.established == nil && p.outgoing == nil && p.cancelDial == nil
}

// reconnect forgets past failures. It connects at once, unless a connection has
// just been closed, which the neighbour needs a moment to notice.
func (p *Peer) reconnect() {
	if p.heldDown {
		return
	}
	p.backoff = 0
	p.stopDialing()
	p.cancelTimer()
	if time.Since(p.lastError.Time) < firstRetry {
		p.retry()
	} else {
		p.dial()
	}
}

// retry starts the ConnectRetryTimer.
func (p *Peer) retry() {
	if p.shouldDial() && p.timer == nil {
		p.backoff = min(max(2*p.backoff, firstRetry), p.config.connectRetry())
		p.after(jitter(p.backoff), p.dial)
	}
}

// dial enters the Connect state.
func (p *Peer) dial() {
	if !p.shouldDial() {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	p.cancelDial = cancel
	config := p.config
	p.goroutines.Go(func() {
		tcp, err := connect(ctx, &config)
		p.mu.Lock()
		defer p.mu.Unlock()
		if ctx.Err() != nil {
			if err == nil {
				tcp.Close()
			}
			return
		}
		p.stopDialing()
		if err == nil {
			p.outgoing = p.newConnection(tcp, true)
			return
		}
		p.attemptFailed(Closure{Time: time.Now(), Reason: "cannot connect: " + cause(err)})
		p.retry()
	})
}

func (p *Peer) stopDialing() {
	if p.cancelDial != nil {
		p.cancelDial()
		p.cancelDial = nil
	}
}

func connect(ctx context.Context, config *Config) (*net.TCPConn, error) {
	// The interface is looked up for each attempt, since it may have been made again.
	remote, err := hostnet.WithIndex(config.Address)
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{
		Timeout:   dialTimeout,
		KeepAlive: -1,
		Control:   func(_, _ string, raw syscall.RawConn) error { return applySecurity(raw, config) },
	}
	dialer.SetMultipathTCP(false)
	if source := config.Source; source.IsValid() {
		if source.IsLinkLocalUnicast() {
			source = source.WithZone(remote.Zone())
		}
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0))
	}
	conn, err := dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(remote, config.remote().Port()).String())
	if config.Source.IsValid() && errors.Is(err, syscall.EADDRNOTAVAIL) {
		return nil, fmt.Errorf("the source address %s is missing or tentative", config.Source)
	}
	if err != nil {
		return nil, err
	}
	return conn.(*net.TCPConn), nil
}

// cause leaves out of a network error the port numbers, which differ each time,
// and the name of the system call, which tells an operator nothing.
func cause(err error) string {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		err = call.Err
	}
	return err.Error()
}
