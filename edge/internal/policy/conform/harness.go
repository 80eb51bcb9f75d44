// This file is the edge's end of package sdktest. It gives a policy
// author's tests the real cache and the real sandbox, while their project
// depends on nothing but the standard library.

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

type harnessSession struct {
	receive *json.Decoder
	send    *json.Encoder
	log     *slog.Logger
	program *host.Program
	plugin  *host.Plugin
	role    abi.Role
	cache   *cache.Cache
	models  models.Service // for a policy that runs in the test
}

// ServeHarness answers a test until its input ends. With no program, the policy runs in the test.
func ServeHarness(in io.Reader, out io.Writer, program *host.Program, log *slog.Logger) error {
	s := &harnessSession{receive: json.NewDecoder(in), send: json.NewEncoder(out), program: program, log: log}
	defer s.stop()
	for {
		var m link.Message
		if err := s.receive.Decode(&m); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if m.Version != link.Version || m.Event == nil {
			return fmt.Errorf("the test speaks version %d, and this release version %d: upgrade Panotile", m.Version, link.Version)
		}
		reply := link.Message{Version: link.Version, Event: m.Event}
		var err error
		if reply.Actions, err = s.apply(m.Event); err != nil {
			reply.Error = err.Error()
		} else if reply.Residents = s.cache.Residents(); s.plugin != nil {
			reply.Gauges = s.plugin.Gauges()
		}
		for s.cache != nil && s.cache.Hints.Any() {
			k, _ := s.cache.Hints.Next()
			reply.Wishes = append(reply.Wishes, k)
		}
		if err := s.send.Encode(reply); err != nil {
			return err
		}
	}
}

func (s *harnessSession) apply(e *abi.Event) (answer []abi.Action, err error) {
	switch {
	case e.Type == abi.Started:
		return nil, s.start(e)
	case s.cache == nil || (e.Type == abi.Removed || e.Type == abi.Offered) && len(e.Files) != 1:
		return nil, errors.New("the test's message makes no sense")
	case s.role == abi.Cache && e.Type == abi.Missed, s.role == abi.Trigger && (e.Type == abi.Requested || e.Type == abi.Offered):
		return nil, fmt.Errorf("it is a %s policy: test a cache with Ask or Request, and a trigger with Decide", s.role)
	case s.role == abi.Trigger && e.Type == abi.Ticked:
		return nil, cache.Tell(s, e)
	case e.Type != abi.Missed:
		return nil, s.cache.Apply(e)
	}
	if answer, err = s.Handle(e); err == nil {
		_, _, err = host.Decision(e, answer)
	}
	return answer, err
}

func (s *harnessSession) start(e *abi.Event) (err error) {
	s.stop()
	options := host.Options{Capacity: int64(e.Capacity), Settings: map[string]string{}, Log: s.log, Models: "."}
	s.models = models.Service{Folder: options.Models}
	for _, setting := range e.Settings {
		options.Settings[setting.Name] = setting.Value
	}
	if s.program != nil {
		if s.plugin, err = s.program.Start(options); err == nil {
			s.role = s.plugin.Role
		}
	} else {
		var answer []abi.Action
		if answer, err = s.Handle(host.StartEvent(options)); err == nil {
			s.role, err = host.RoleIn(answer)
		}
	}
	if err != nil {
		return err
	}
	if s.cache == nil {
		s.cache = cache.New(options.Capacity, nil)
	}
	return s.cache.Use(s)
}

func (s *harnessSession) stop() {
	if s.plugin != nil {
		s.plugin.Close()
	}
}

// Handle passes an event to the policy, wherever it runs.
func (s *harnessSession) Handle(e *abi.Event) ([]abi.Action, error) {
	if s.program != nil {
		return s.plugin.Handle(e)
	}
	s.models.Begin()
	for next := (link.Message{Ask: e}); ; {
		var reply link.Message
		next.Version = link.Version
		err := s.send.Encode(next)
		if err == nil {
			err = s.receive.Decode(&reply)
		}
		if reply.Error != "" {
			err = errors.New(reply.Error)
		}
		if err != nil || reply.Call == nil {
			return reply.Actions, err
		}
		next = s.call(reply.Call)
	}
}

func (s *harnessSession) call(c *link.Call) (m link.Message) {
	defer func() {
		if v := recover(); v != nil {
			m.Error = fmt.Sprint(v)
		}
	}()
	switch in, out := link.Floats(c.In), link.Floats(c.Out); c.Method {
	case "load":
		c.Model = s.models.LoadModel(c.Name, c.File, c.Kind, c.Inputs, c.Outputs)
	case "infer":
		s.models.Infer(c.Model, in, out)
		c.Out = link.Bits(out)
	case "train":
		c.Loss = math.Float64bits(s.models.Train(c.Model, in, out, math.Float64frombits(c.Rate)))
	case "copy":
		s.models.CopyModel(c.Model, c.From)
	default:
		return link.Message{Error: "this release has no such call: upgrade Panotile"}
	}
	return link.Message{Call: &link.Call{Model: c.Model, Out: c.Out, Loss: c.Loss}}
}
