// This file is the edge's end of package sdktest. It gives a policy author's tests
// the real cache and the real sandbox, while their project depends on nothing but
// the standard library. The two processes exchange the JSON messages of package link.

package conform

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/plugins/sdk/sdktest/link"
)

// harness applies one test's events to a cache and a policy. The policy runs either
// here, in the sandbox, or natively in the test's own process.
type harness struct {
	fromTest *json.Decoder
	toTest   *json.Encoder
	log      *slog.Logger

	role  abi.Role
	cache *cache.Cache // nil until the policy has first started

	// These are for a policy in the sandbox, and are otherwise nil.
	program *host.Program
	plugin  *host.Plugin

	// models serves a policy that runs in the test.
	models models.Service
}

// ServeHarness answers a test until its input ends. If program is nil, the policy runs in the test.
func ServeHarness(in io.Reader, out io.Writer, program *host.Program, log *slog.Logger) error {
	h := &harness{fromTest: json.NewDecoder(in), toTest: json.NewEncoder(out), log: log, program: program}
	defer h.closePlugin()

	for {
		var message link.Message
		err := h.fromTest.Decode(&message)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if message.Version != link.Version || message.Event == nil {
			return fmt.Errorf("the test speaks version %d, and this release version %d: upgrade Panotile",
				message.Version, link.Version)
		}

		result := h.run(message.Event)
		if err := h.toTest.Encode(result); err != nil {
			return err
		}
	}
}

// run applies an event, and returns the result for the test: the event with its
// hits marked, a trigger's answer, and the state of the cache or else an error.
func (h *harness) run(event *abi.Event) link.Message {
	actions, err := h.apply(event)
	result := link.Message{Version: link.Version, Event: event, Actions: actions, Wishes: h.takeHints()}
	if err != nil {
		result.Error = err.Error()
		return result
	}

	result.Residents = h.cache.Residents()
	if h.plugin != nil {
		result.Gauges = h.plugin.Gauges()
	}
	return result
}

// takeHints takes the files that the policy has asked to prefetch.
func (h *harness) takeHints() []abi.Key {
	if h.cache == nil {
		return nil
	}
	var keys []abi.Key
	for h.cache.Hints.Any() {
		key, _ := h.cache.Hints.Next()
		keys = append(keys, key)
	}
	return keys
}

// apply passes an event to the cache, or straight to a trigger. It returns actions
// only for a miss, since the cache applies a cache policy's own.
func (h *harness) apply(event *abi.Event) ([]abi.Action, error) {
	if event.Type == abi.Started {
		return nil, h.start(event)
	}
	if err := h.checkEvent(event); err != nil {
		return nil, err
	}

	switch {
	case event.Type == abi.Missed:
		return h.decide(event)
	case event.Type == abi.Ticked && h.role == abi.Trigger:
		// The cache ticks only from its first request, and a trigger's gets none.
		return nil, cache.Notify(h, event)
	default:
		return nil, h.cache.Apply(event)
	}
}

// checkEvent returns an error if an event comes before the start, is malformed, or is for the other role.
func (h *harness) checkEvent(event *abi.Event) error {
	needsOneFile := event.Type == abi.Removed || event.Type == abi.Offered
	if h.cache == nil || (needsOneFile && len(event.Files) != 1) {
		return errors.New("the test's message makes no sense")
	}

	forTrigger := event.Type == abi.Missed
	forCache := event.Type == abi.Requested || event.Type == abi.Offered
	if (forTrigger && h.role == abi.Cache) || (forCache && h.role == abi.Trigger) {
		return fmt.Errorf("it is a %s policy: test a cache with Ask or Request, and a trigger with Decide", h.role)
	}
	return nil
}

// decide puts a miss to a trigger, and checks its answer.
func (h *harness) decide(event *abi.Event) ([]abi.Action, error) {
	answer, err := h.Handle(event)
	if err != nil {
		return answer, err
	}
	_, _, err = host.Decision(event, answer)
	return answer, err
}

// start starts a new instance of the policy. It takes over the cache of the last one, if there was one.
func (h *harness) start(event *abi.Event) error {
	h.closePlugin()

	// The working folder is the test's own, and so is where its models are.
	options := host.Options{Capacity: int64(event.Capacity), Settings: map[string]string{}, Log: h.log, Models: "."}
	for _, setting := range event.Settings {
		options.Settings[setting.Name] = setting.Value
	}
	h.models = models.Service{Folder: options.Models}

	var err error
	if h.program != nil {
		err = h.startInSandbox(options)
	} else {
		err = h.startInTest(options)
	}
	if err != nil {
		return err
	}

	if h.cache == nil {
		h.cache = cache.New(options.Capacity, nil)
	}
	return h.cache.Use(h)
}

func (h *harness) startInSandbox(options host.Options) error {
	var err error
	h.plugin, err = h.program.Start(options)
	if err != nil {
		return err
	}
	h.role = h.plugin.Role
	return nil
}

func (h *harness) startInTest(options host.Options) error {
	answer, err := h.askTest(host.StartEvent(options))
	if err != nil {
		return err
	}
	h.role, err = host.DeclaredRole(answer)
	return err
}

func (h *harness) closePlugin() {
	if h.plugin != nil {
		h.plugin.Close()
	}
}

// Handle passes an event to the policy, wherever it runs. It implements cache.Policy.
func (h *harness) Handle(event *abi.Event) ([]abi.Action, error) {
	if h.program != nil {
		return h.plugin.Handle(event)
	}
	return h.askTest(event)
}

// askTest sends an event to a policy that runs in the test, and serves the policy's
// calls on models until its answer comes.
func (h *harness) askTest(event *abi.Event) ([]abi.Action, error) {
	h.models.BeginEvent() // each event has its own allowance of work on models

	message := link.Message{Ask: event}
	for {
		reply, err := h.exchange(message)
		if reply.Error != "" {
			return reply.Actions, errors.New(reply.Error)
		}
		if err != nil || reply.Call == nil {
			return reply.Actions, err
		}
		message = h.serveModelCall(reply.Call)
	}
}

// exchange sends a message to the test, and waits for its reply.
func (h *harness) exchange(message link.Message) (link.Message, error) {
	message.Version = link.Version
	if err := h.toTest.Encode(message); err != nil {
		return link.Message{}, err
	}
	var reply link.Message
	err := h.fromTest.Decode(&reply)
	return reply, err
}

// serveModelCall makes a policy's call on a model. A call that cannot be met panics,
// and the reply is then an error.
func (h *harness) serveModelCall(call *link.Call) (reply link.Message) {
	defer func() {
		if value := recover(); value != nil {
			reply.Error = fmt.Sprint(value)
		}
	}()

	result := link.Call{Model: call.Model, Out: call.Out, Loss: call.Loss}
	switch call.Method {
	case "load":
		result.Model = h.models.LoadModel(call.Name, call.File, call.Kind, call.Inputs, call.Outputs)
	case "infer":
		outputs := link.Floats(call.Out)
		h.models.Infer(call.Model, link.Floats(call.In), outputs)
		result.Out = link.Bits(outputs)
	case "train":
		targets := link.Floats(call.Out)
		loss := h.models.Train(call.Model, link.Floats(call.In), targets, math.Float64frombits(call.Rate))
		result.Loss = math.Float64bits(loss)
	case "copy":
		h.models.CopyModel(call.Model, call.From)
	default:
		return link.Message{Error: "this release has no such call: upgrade Panotile"}
	}
	return link.Message{Call: &result}
}
