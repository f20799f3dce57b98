package webhook

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf16"
)

// A mock stands for a service, and refuses what its documentation says that it refuses.
// It is called with no network between, so that the clock can be fake.
type mock struct {
	serve func(m *mock, w http.ResponseWriter, r *http.Request, body []byte) (status int, problem string)

	mu       sync.Mutex
	down     bool
	refusals []string
	texts    []string             // all that a person is shown
	posts    []time.Time          // that were accepted
	ends     map[string]time.Time // of the alerts, by a short name
	notified []string             // the alerts that began to fire
}

func (m *mock) RoundTrip(r *http.Request) (*http.Response, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.down {
		return nil, io.ErrUnexpectedEOF
	}
	body, _ := io.ReadAll(r.Body)
	w := httptest.NewRecorder()
	status, problem := http.StatusBadRequest, "not JSON"
	if r.Method == http.MethodPost && r.Header.Get("Content-Type") == "application/json" {
		status, problem = m.serve(m, w, r, body)
	}
	if problem == "" {
		m.posts = append(m.posts, time.Now())
	} else {
		m.refusals = append(m.refusals, problem)
	}
	w.WriteHeader(status)
	return w.Result(), nil
}

func (m *mock) setAlert(name string, end time.Time) {
	if m.ends == nil {
		m.ends = map[string]time.Time{}
	}
	if now := time.Now(); end.After(now) && !m.ends[name].After(now) {
		m.notified = append(m.notified, name)
	}
	m.ends[name] = end
}

func (m *mock) firing() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	var names []string
	for name, end := range m.ends {
		if end.After(time.Now()) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return strings.Join(names, ", ")
}

func (m *mock) change(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

func fits(text string, limit int) bool { return text != "" && len(utf16.Encode([]rune(text))) <= limit }

func serveSlack(m *mock, w http.ResponseWriter, _ *http.Request, body []byte) (int, string) {
	if len(m.posts) > 0 && time.Since(m.posts[len(m.posts)-1]) < time.Second {
		w.Header().Set("Retry-After", "30")
		return http.StatusTooManyRequests, "rate_limited"
	}
	var message struct {
		Text   string
		Mrkdwn *bool
		Blocks []struct {
			Type string
			Text struct{ Type, Text string }
		}
	}
	if json.Unmarshal(body, &message) != nil || !fits(message.Text, 4000) || len(message.Blocks) > 50 {
		return http.StatusBadRequest, "invalid_payload"
	}
	if message.Mrkdwn == nil || *message.Mrkdwn {
		return http.StatusOK, "the text would be read as markup"
	}
	shown := message.Text
	for _, block := range message.Blocks {
		if block.Text.Type != "plain_text" || !fits(block.Text.Text, map[string]int{"header": 150, "section": 3000}[block.Type]) {
			return http.StatusBadRequest, "invalid_blocks"
		}
		shown += "\n" + block.Text.Text
	}
	m.texts = append(m.texts, shown)
	return http.StatusOK, ""
}

// serveDiscord takes five posts in each two seconds, and says so in its headers.
func serveDiscord(m *mock, w http.ResponseWriter, r *http.Request, body []byte) (int, string) {
	window := time.Now().Truncate(2 * time.Second)
	left := 4 - len(slices.DeleteFunc(slices.Clone(m.posts), window.After))
	w.Header().Set("X-RateLimit-Remaining", fmt.Sprint(max(left, 0)))
	w.Header().Set("X-RateLimit-Reset-After", fmt.Sprint(time.Until(window.Add(2*time.Second)).Seconds()))
	var message struct {
		Content  string
		Mentions struct{ Parse []string } `json:"allowed_mentions"`
	}
	switch err := json.Unmarshal(body, &message); {
	case left < 0:
		return http.StatusTooManyRequests, "rate limited"
	case !strings.HasPrefix(r.UserAgent(), "DiscordBot ("):
		return http.StatusForbidden, "unknown client"
	case err != nil || !fits(message.Content, 2000):
		return http.StatusBadRequest, "Invalid Form Body"
	case message.Mentions.Parse == nil || len(message.Mentions.Parse) > 0:
		return http.StatusOK, "mentions would call people"
	case strings.Count(message.Content, "`") != 6 || !strings.HasSuffix(message.Content, "```"):
		return http.StatusOK, "text has left its code block"
	case r.URL.Query().Get("wait") != "true":
		return http.StatusNoContent, "a failure would go unreported"
	}
	m.texts = append(m.texts, message.Content)
	return http.StatusOK, ""
}

const routingKey = "0123456789abcdef0123456789abcdef"

func servePagerDuty(m *mock, _ http.ResponseWriter, _ *http.Request, body []byte) (int, string) {
	const perMinute = 120
	if n := len(m.posts); n >= perMinute && time.Since(m.posts[n-perMinute]) < time.Minute {
		return http.StatusTooManyRequests, "request limit exceeded"
	}
	var event struct {
		RoutingKey string `json:"routing_key"`
		Action     string `json:"event_action"`
		DedupKey   string `json:"dedup_key"`
		Payload    struct {
			Summary, Source, Severity string
			Timestamp                 time.Time
			Details                   map[string]string `json:"custom_details"`
		}
	}
	if json.Unmarshal(body, &event) != nil || len(body) > 512_000 || event.RoutingKey != routingKey || !fits(event.DedupKey, 255) {
		return http.StatusBadRequest, "invalid event"
	}
	payload := event.Payload
	validPayload := fits(payload.Summary, 1024) && payload.Source != "" && slices.Contains([]string{"critical", "error", "warning", "info"}, payload.Severity)
	switch {
	case event.Action == "resolve":
		m.setAlert(event.DedupKey, time.Now())
	case event.Action == "trigger" && validPayload:
		m.setAlert(event.DedupKey, time.Now().AddDate(1, 0, 0))
		m.texts = append(m.texts, payload.Summary+"\n"+payload.Details["details"])
	default:
		return http.StatusBadRequest, "invalid payload"
	}
	return http.StatusAccepted, ""
}

var labelName = regexp.MustCompile(`^[a-zA-Z_][a-zA-Z0-9_]*$`)

func serveAlertmanager(m *mock, _ http.ResponseWriter, r *http.Request, body []byte) (int, string) {
	var alerts []struct {
		Labels, Annotations map[string]string
		StartsAt, EndsAt    time.Time
	}
	if r.URL.Path != "/api/v2/alerts" {
		return http.StatusNotFound, "not found"
	}
	if json.Unmarshal(body, &alerts) != nil || alerts == nil {
		return http.StatusBadRequest, "not an array of alerts"
	}
	for _, alert := range alerts {
		for name := range alert.Labels {
			if !labelName.MatchString(name) {
				return http.StatusBadRequest, "invalid label set"
			}
		}
		if alert.Labels["alertname"] == "" || alert.EndsAt.Before(alert.StartsAt) {
			return http.StatusBadRequest, "invalid alert"
		}
		m.setAlert(fmt.Sprint(alert.Labels["alertname"], " ", alert.Labels["incident"], " ", alert.Labels["rank"]), alert.EndsAt)
		m.texts = append(m.texts, alert.Annotations["summary"]+"\n"+alert.Annotations["description"])
	}
	return http.StatusOK, ""
}
