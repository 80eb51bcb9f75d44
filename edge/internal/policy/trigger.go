package policy

import (
	"fmt"
	"slices"
	"time"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

const (
	// TriggerDeadline is the longest that a miss waits for the trigger.
	TriggerDeadline = 20 * time.Millisecond
	// maxLate is how many answers in a row may take longer before the plugin has failed.
	maxLate = 10
)

type verdict struct {
	method      uint32
	reconstruct bool
}

type triggerLane struct {
	lane
	videos []abi.Video
	last   time.Duration
	late   int
}

// Decide implements Trigger.
func (e *Engine) Decide(r *cache.Request, o abi.Outlook) (method uint32, reconstruct bool) {
	answer := make(chan verdict, 1)
	j := &job{event: e.eventFor(abi.Missed, r), verdict: answer}
	j.event.Outlook, j.event.Outlook.Methods = o, slices.Clone(o.Methods)
	if e.trigger.box.put(j, roomForRequests) {
		deadline := time.NewTimer(TriggerDeadline)
		defer deadline.Stop()
		select {
		case v := <-answer:
			return v.method, v.reconstruct
		case <-deadline.C:
		}
	}
	e.trigger.skipped.Add(1)
	return 0, false
}

func (l *triggerLane) takeOver(p *host.Plugin) error {
	l.late = 0
	for _, v := range l.videos {
		if err := cache.Tell(p, &abi.Event{Type: abi.Described, Time: l.last, Video: v}); err != nil {
			return err
		}
	}
	return nil
}

func (l *triggerLane) handle(j *job) {
	e := &j.event
	if e.Type == abi.Missed && l.engine.now()-e.Time > TriggerDeadline {
		return // nobody is waiting any more
	}
	if e.Type == abi.Described {
		l.videos = append(l.videos, e.Video)
	}
	l.last = max(l.last, e.Time)
	e.Time = l.last
	began := l.engine.now()
	var v verdict
	var err error
	if e.Type == abi.Missed {
		v, err = l.ask(e)
		j.verdict <- v
	} else {
		err = cache.Tell(l.plugin, e)
	}
	if took := l.engine.now() - began; took > TriggerDeadline {
		if l.late++; l.late >= maxLate && err == nil {
			err = fmt.Errorf("it was late %d times in a row, the last with %v: a trigger has %v", l.late, took.Round(time.Millisecond), TriggerDeadline)
		}
	} else if e.Type == abi.Missed {
		l.late = 0
	}
	if err != nil {
		l.fail(err)
	}
}

func (l *triggerLane) ask(e *abi.Event) (v verdict, err error) {
	answer, err := l.plugin.Handle(e)
	if err == nil {
		v.method, v.reconstruct, err = host.Decision(e, answer)
	}
	return v, err
}
