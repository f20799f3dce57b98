package rislive

import (
	"context"
	"fmt"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/rislive/stream"
	"dbgp/bgpd/internal/util/task"
	"dbgp/bgpd/internal/util/term"
)

const (
	// queueLength messages may wait for the monitor.
	queueLength = 32
	// manyDrops in a row leave the stream more gap than not.
	manyDrops = 5
	// overflowTime is how long a want of room is reported after it.
	overflowTime = time.Minute
)

// A feed runs the stream's client while there is something to follow, and reports when
// it cannot be relied on.
type feed struct {
	host     host.Host
	messages chan stream.Message

	client     *stream.Client // nil while there is nothing to follow
	running    *task.Group
	url        string
	silentTime time.Duration
	started    time.Time
	scope      *scope // that the client was last given

	dropped    uint64
	overflowed time.Time
	trouble    string // as last reported
}

func newFeed(h host.Host) *feed {
	return &feed{host: h, messages: make(chan stream.Message, queueLength)}
}

func (f *feed) stop() {
	if f.client != nil {
		f.running.Stop()
		f.client, f.scope = nil, nil
	}
}

// follow suits the client to the settings and the scope, and reports whether that made a gap.
func (f *feed) follow(ctx context.Context, settings *config.RISLive, s *scope) (gap bool) {
	needed := len(s.subscriptions) > 0
	gap = f.client != nil && (!needed || settings.URL != f.url || settings.SilentTime != f.silentTime)
	if gap {
		f.stop()
	}
	if needed && f.client == nil {
		f.url, f.silentTime, f.started = settings.URL, settings.SilentTime, time.Now()
		client := stream.New(f.url, f.silentTime, f.host.Log().WithField("server", serverOf(f.url)))
		f.client, f.running = client, task.NewGroup(ctx)
		f.running.Start(func(ctx context.Context) { client.Run(ctx, f.messages) })
	}
	if needed && s != f.scope {
		f.client.Subscribe(s.subscriptions)
		f.scope = s
	}
	return gap
}

// checkHealth raises or ends the alarm about the stream itself, and returns the client's status.
func (f *feed) checkHealth(leftOut int, dropped uint64) (status stream.Status) {
	if dropped != f.dropped {
		f.dropped, f.overflowed = dropped, time.Now()
	}
	if f.client == nil {
		f.report("")
		return status
	}
	status = f.client.Status()
	silent := time.Since(f.started) >= f.silentTime && time.Since(status.LastMessage) >= f.silentTime
	switch {
	case silent:
		f.report(fmt.Sprintf("RIS Live has been silent for %s, so our prefixes are not being watched from afar", term.Duration(f.silentTime)))
	case status.Drops >= manyDrops:
		f.report("RIS Live keeps ending the connection, so much of the stream is missed")
	case status.Refused:
		f.report("RIS Live has refused a subscription, so some prefixes are not being watched from afar")
	case leftOut > 0:
		f.report(fmt.Sprintf("only %d prefixes can be followed in RIS Live, so some are not being watched from afar", maxBlocks))
	case time.Since(f.overflowed) < overflowTime:
		f.report("RIS Live shows more routes than there is room for, so some are missed")
	case !status.LastMessage.IsZero(): // a new client has yet to show that it does better
		f.report("")
	}
	return status
}

// report takes "" for no trouble.
func (f *feed) report(trouble string) {
	switch trouble {
	case f.trouble:
	case "":
		f.host.Raise(events.Event{Kind: events.Cleared, Ends: StreamTrouble, Subject: source})
	default:
		f.host.Raise(events.Event{Kind: StreamTrouble, Subject: source, Rank: events.Warning, Lasting: true, Detail: trouble})
	}
	f.trouble = trouble
}
