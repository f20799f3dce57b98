package cli

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"dbgp/bgpd/internal/core/config"
	"dbgp/bgpd/internal/core/control"
	"dbgp/bgpd/internal/feature/alerts/webhook"
	"dbgp/bgpd/internal/util/term"
)

func webhookCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "webhook", Short: "Test the webhooks", Example: "  dbgpd webhook test"}
	cmd.AddCommand(webhookTestCommand())
	return cmd
}

func webhookTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "test [NAME or FORMAT]",
		Short: "Send a test message to each webhook, and show the answer",
		Long: `Have the daemon send a test message to each webhook, or to those with this name
or format, and show the answer. The message has the webhook's min-rank, so it may
page someone. The alert ends by itself: at once in PagerDuty, and after two minutes
in Alertmanager. The exit status is 1 if a receiver does not accept it.`,
		Example:           "  dbgpd webhook test\n  dbgpd webhook test slack --config new.toml",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	path := cmd.Flags().String("config", "", "test the webhooks of this config `FILE`, without a daemon")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var request webhook.TrialRequest
		if len(args) == 1 {
			request.Only = args[0]
		}
		trials, err := tryWebhooks(cmd, *path, request)
		if err != nil {
			return err
		}
		printed := output(cmd, trials, func(w io.Writer) error { return printTrials(w, trials) })
		return errors.Join(printed, failureOf(trials))
	}
	return cmd
}

func tryWebhooks(cmd *cobra.Command, configPath string, request webhook.TrialRequest) ([]webhook.Trial, error) {
	if configPath == "" {
		return control.Post[[]webhook.Trial](cmd.Context(), client(cmd), "/v1/webhook-test", request)
	}
	cfg, err := config.Load(configPath)
	if err != nil {
		return nil, err
	}
	return webhook.Try(cmd.Context(), cfg, request)
}

func printTrials(w io.Writer, trials []webhook.Trial) error {
	t := term.NewTable(w, "RECEIVER", "FORMAT", "RESULT", "ANSWER")
	for _, trial := range trials {
		result := "failed"
		if trial.Accepted {
			result = "accepted"
		}
		t.Row(trial.Receiver, trial.Format, result, trial.Answer)
	}
	return t.Flush()
}

func failureOf(trials []webhook.Trial) error {
	failed := 0
	for _, trial := range trials {
		if !trial.Accepted {
			failed++
		}
	}
	if failed == 0 {
		return nil
	}
	return fmt.Errorf("%d of %s did not accept the message", failed, term.Count(len(trials), "receiver"))
}
