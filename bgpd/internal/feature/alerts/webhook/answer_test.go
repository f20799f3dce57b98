package webhook

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/events"
)

type transport func() *http.Response

func (f transport) RoundTrip(*http.Request) (*http.Response, error) { return f(), nil }

func postOne(t *testing.T, s *Sender, answer transport) {
	s.Send(opened(1, events.High))
	runFor(t, s, answer)
}

func TestRetryAfter(t *testing.T) {
	for header, want := range map[string]time.Duration{
		"90":                            90 * time.Second,
		"Sat, 01 Jan 2000 00:02:00 GMT": 2 * time.Minute, // the fake clock starts that midnight
		"Fri, 31 Dec 1999 00:00:00 GMT": firstPause,
		"99999999999999999999":          longestRetryAfter,
		"0":                             firstPause,
		"-5":                            firstPause,
		"NaN":                           firstPause,
	} {
		synctest.Test(t, func(t *testing.T) {
			var posts []time.Time
			postOne(t, newSender(config.Webhook{}, func(error) {}), func() *http.Response {
				posts = append(posts, time.Now())
				return &http.Response{StatusCode: []int{429, 200}[len(posts)-1], Body: http.NoBody, Header: http.Header{"Retry-After": {header}}}
			})
			if len(posts) != 2 || posts[1].Sub(posts[0]) != want {
				t.Errorf("%s: posted at %v, want %v apart", header, posts, want)
			}
		})
	}
}

func TestARefusalsReasonIsLoggedWithoutSecrets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var warning string
		hook := config.Webhook{URL: "http://me:hush1@127.0.0.1/in/hush2?t=hush3", Authorization: "Bearer hush4", RoutingKey: "hush5"}
		s := newSender(hook, func(err error) { warning = err.Error() })
		answer := "invalid_payload\n\x1b[2J for \\/in\\/hush2?t=hush3 hush1 hush4 hush5" + strings.Repeat(" more", 1000)
		postOne(t, s, func() *http.Response {
			return &http.Response{StatusCode: http.StatusBadRequest, Body: io.NopCloser(strings.NewReader(answer))}
		})
		if !strings.Contains(warning, `400 Bad Request: "invalid_payload \x1b`) || strings.Contains(warning, "hush") || len(warning) > 300 {
			t.Errorf("the warning is %q", warning)
		}
	})
}

func TestChatText(t *testing.T) {
	got := chatText("<!channel> & @here\n[a](http://b.example) ```")
	if want := "&lt;!channel&gt; &amp; @\u200bhere [a]\u200b(http://b.example) '''"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestDiscordIsAskedForAVersionThatCountsInSeconds(t *testing.T) {
	for configured, want := range map[string]string{
		"https://discord.com/api/webhooks/1/a":                    "https://discord.com/api/v10/webhooks/1/a?wait=true",
		"https://ptb.discordapp.com/api/webhooks/1/a?thread_id=2": "https://ptb.discordapp.com/api/v10/webhooks/1/a?thread_id=2&wait=true",
		"https://discord.com/api/v9/webhooks/1/a":                 "https://discord.com/api/v9/webhooks/1/a?wait=true",
		"https://relay.example/api/webhooks/1/a":                  "https://relay.example/api/webhooks/1/a?wait=true",
	} {
		if got := discordURL(configured); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
