package webhook

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"sync"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/util/task"
)

const requestTimeout = 10 * time.Second

// An endpoint makes the requests to one receiver, one at a time and no faster than it allows.
type endpoint struct {
	url     string
	header  http.Header
	spacing time.Duration // between posts
	secrets []string
	client  *http.Client

	// turn is held from the making of a body to its answer, so that an older state
	// never overtakes a newer one. It is a channel because a wait for it must be able to end.
	turn chan struct{}

	mu        sync.Mutex
	notBefore time.Time
}

func newEndpoint(hook config.Webhook) *endpoint {
	e := &endpoint{
		url: hook.URL, secrets: secretWords(hook), turn: make(chan struct{}, 1),
		header: http.Header{"Content-Type": {"application/json"}, "User-Agent": {"dbgpd"}},
		client: &http.Client{
			Timeout: requestTimeout,
			// A redirect could take the post, or turn it into a GET that seems to succeed.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
	if hook.Authorization != "" {
		e.header.Set("Authorization", hook.Authorization)
	}
	switch hook.Format {
	case config.FormatSlack:
		e.spacing = slackSpacing
	case config.FormatPagerDuty:
		e.spacing = pagerDutySpacing
	case config.FormatDiscord:
		e.url = discordURL(hook.URL)
		e.header.Set("User-Agent", discordUserAgent)
	case config.FormatAlertmanager:
		e.url = alertmanagerURL(hook.URL)
	}
	return e
}

// waitTurn waits until the receiver takes posts again, and reports false if ctx ends first.
func (e *endpoint) waitTurn(ctx context.Context) bool {
	e.mu.Lock()
	wait := time.Until(e.notBefore)
	e.mu.Unlock()
	if wait > 0 {
		task.Sleep(ctx, wait)
	}
	return ctx.Err() == nil
}

// post makes one attempt.
func (e *endpoint) post(ctx context.Context, body func() []byte) answer {
	select {
	case e.turn <- struct{}{}:
		defer func() { <-e.turn }()
	case <-ctx.Done():
		return answer{text: ctx.Err().Error()}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url, bytes.NewReader(body()))
	if err != nil {
		return answer{text: "the URL is not valid"}
	}
	request.Header = e.header.Clone()
	response, err := e.client.Do(request)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return answer{text: excerpt(err.Error(), e.secrets)} // it may quote an answer that was not HTTP
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxAnswer)) // also so that the connection can be used again

	e.mu.Lock()
	defer e.mu.Unlock()
	now := time.Now()
	e.notBefore = now.Add(max(e.spacing, waitAskedFor(response.Header, now)))
	return answer{response.StatusCode, excerpt(string(text), e.secrets)}
}
