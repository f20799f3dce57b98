package alerts

import (
	"cmp"
	"context"
	"iter"
	"net/http"
	"slices"
	"sync"

	"dbgp/bgpd/internal/core/api"
	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/host"
	"dbgp/bgpd/internal/feature/alerts/incident"
	"dbgp/bgpd/internal/feature/alerts/webhook"
	"dbgp/bgpd/internal/util/task"
)

type receiver struct {
	config.Webhook
	sender *webhook.Sender
	cancel context.CancelFunc
}

// webhooks keeps a sender for each [[webhook]]. One that a reload leaves
// in place keeps its queue.
type webhooks struct {
	host    host.Host
	senders *task.Group

	mu        sync.Mutex
	receivers []receiver
	retired   webhook.Stats // of senders that are gone, so that counters never fall
}

func newWebhooks(h host.Host) *webhooks {
	return &webhooks{host: h, senders: task.NewGroup(context.Background())}
}

func (w *webhooks) configure(cfg *config.Config, incidents *incident.Tracker) {
	w.mu.Lock()
	defer w.mu.Unlock()
	old := w.receivers
	w.receivers = nil
	for _, hook := range cfg.Webhooks {
		i := slices.IndexFunc(old, func(r receiver) bool {
			r.MinRank = hook.MinRank
			return r.Webhook == hook
		})
		if i < 0 {
			w.receivers = append(w.receivers, w.start(hook, w.open(cfg, incidents)))
			continue
		}
		old[i].sender.SetMinRank(hook.MinRank)
		w.receivers = append(w.receivers, receiver{hook, old[i].sender, old[i].cancel})
		old = slices.Delete(old, i, i+1)
	}
	for _, r := range old {
		r.cancel()
		w.retired = w.retired.Plus(r.sender.Stats())
		w.retired.Dropped, w.retired.Queued = w.retired.Dropped+uint64(w.retired.Queued), 0
	}
}

func (w *webhooks) start(hook config.Webhook, open iter.Seq[webhook.Message]) receiver {
	log := w.host.Log().WithField("receiver", webhook.Name(hook))
	sender := webhook.New(hook, open, func(err error) { log.WithError(err).Warn("webhook failed") })
	ctx, cancel := context.WithCancel(context.Background())
	w.senders.Start(func(all context.Context) {
		defer context.AfterFunc(all, cancel)()
		sender.Run(ctx)
	})
	return receiver{hook, sender, cancel}
}

// open yields the incidents that have had no all-clear, the highest rank first.
func (w *webhooks) open(cfg *config.Config, incidents *incident.Tracker) iter.Seq[webhook.Message] {
	return func(yield func(webhook.Message) bool) {
		cfg := cmp.Or(w.host.Config(), cfg) // the first config is not yet the host's
		for inc := range incidents.List(w.host.Now()) {
			if inc.State == incident.Closed || !yield(message(cfg, report{incident: withNames(w.host, inc)})) {
				return
			}
		}
	}
}

func message(cfg *config.Config, r report) webhook.Message {
	return webhook.Message{Kind: r.kind, ASN: cfg.ASN, RouterID: cfg.RouterID, Incident: r.incident, Line: r.line()}
}

func (w *webhooks) send(change report) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, r := range w.receivers {
		r.sender.Send(message(w.host.Config(), change))
	}
}

// try serves "dbgpd webhook test". The daemon makes the posts, since its network,
// proxy and certificates may differ from those of the operator's shell.
func (w *webhooks) try(out http.ResponseWriter, r *http.Request) {
	api.Action(func(request webhook.TrialRequest) ([]webhook.Trial, error) {
		return webhook.Try(r.Context(), w.host.Config(), request)
	})(out, r)
}

// stats sums the counts of all webhooks.
func (w *webhooks) stats() webhook.Stats {
	w.mu.Lock()
	defer w.mu.Unlock()
	sum := w.retired
	for _, r := range w.receivers {
		sum = sum.Plus(r.sender.Stats())
	}
	return sum
}
