package webhook

import (
	"net/url"
	"strings"

	"dbgp/bgpd/internal/core/events"
)

const (
	discordMaxContent     = 2000
	discordSuppressEmbeds = 1 << 2
	// Discord may block a request whose User-Agent has another form.
	discordUserAgent = "DiscordBot (dbgpd, 1)"
)

// discord puts all but the headline in a code block, where Discord finds no markup or link.
type discord struct{}

type discordMessage struct {
	Content         string          `json:"content"`
	AllowedMentions discordMentions `json:"allowed_mentions"`
	Flags           int             `json:"flags"`
}

type discordMentions struct {
	Parse []string `json:"parse"`
}

func (discord) posts(m Message, _ events.Rank) []post {
	before, after := "**"+m.headline()+"**\n```\n", "\n```"
	text := paragraph(append([]string{m.Line}, m.details()...), plainText, discordMaxContent-len(before)-len(after))
	return []post{postOf(discordMessage{
		Content: before + text + after, AllowedMentions: discordMentions{Parse: []string{}}, Flags: discordSuppressEmbeds,
	})}
}

// discordURL asks for the answer only once the message is saved. Otherwise Discord reports no failure to save it.
//
// It also names a version of the API. The URL that Discord hands out has none and so
// gets an old one, whose Retry-After may be in milliseconds.
func discordURL(configured string) string {
	u, err := url.Parse(configured)
	if err != nil {
		return configured
	}
	rest, unversioned := strings.CutPrefix(u.Path, "/api/webhooks/")
	if unversioned && isDiscord(u.Hostname()) {
		u.Path = "/api/v10/webhooks/" + rest
	}
	query := u.Query()
	query.Set("wait", "true")
	u.RawQuery = query.Encode()
	return u.String()
}

// isDiscord is false for a relay or a service that imitates Discord, which may know only the path as given.
func isDiscord(host string) bool {
	host = "." + strings.ToLower(host)
	return strings.HasSuffix(host, ".discord.com") || strings.HasSuffix(host, ".discordapp.com")
}
