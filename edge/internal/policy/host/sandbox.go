package host

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/sys"

	"github.com/panotile/panotile/edge/internal/policy/host/meter"
	"github.com/panotile/panotile/edge/internal/support/models"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// sandbox is one instance of a module.
type sandbox struct {
	ctx           context.Context // carries out to the imports
	out           *outlet
	module        api.Module
	release       func()
	buffer, entry api.Function
	watchdog      *time.Timer
	size          atomic.Int64

	reencode func([]byte) []byte
	at, room uint32 // the guest's buffer
	stack    [1]uint64
	event    []byte
	answer   []abi.Action
}

func (c *compiled) instantiate(out *outlet) (*sandbox, error) {
	s := &sandbox{ctx: context.WithValue(context.Background(), outletKey{}, out), out: out}
	var ctx context.Context
	ctx, s.release = reserveMemory(s.ctx)
	// wazero's defaults give no files, sockets, arguments or environment, and
	// make the clock and random numbers the same on every run.
	config := wazero.NewModuleConfig().WithName("").WithStartFunctions().WithStdout(out).WithStderr(out)
	var err error
	if s.module, err = c.runtime.InstantiateModule(ctx, c.module, config); err != nil {
		s.release()
		return nil, fmt.Errorf("it cannot be loaded: %s: import only from WASI preview 1 and %s, or upgrade Panotile", printable(err.Error(), maxLineBytes), abi.ImportModule)
	}
	s.buffer, s.entry = s.module.ExportedFunction(abi.ExportBuffer), s.module.ExportedFunction(abi.ExportHandle)
	stop := s.module.ExportedGlobal(meter.Stop).(api.MutableGlobal)
	s.watchdog = time.AfterFunc(math.MaxInt64, func() { stop.Set(api.EncodeI32(-1)) })
	for _, name := range []string{meter.Start, "_initialize"} {
		if f := s.module.ExportedFunction(name); f != nil {
			if _, err := s.call(f, 0, MaxStartTime); err != nil {
				s.close()
				return nil, err
			}
		}
	}
	return s, nil
}

func (s *sandbox) handle(e *abi.Event) ([]abi.Action, error) {
	if s.event = abi.AppendEvent(s.event[:0], e); s.reencode != nil {
		s.event = s.reencode(s.event)
	}
	if need := uint32(len(s.event)); need > s.room {
		at, err := s.call(s.buffer, need, MaxCallTime)
		if err != nil {
			return nil, err
		}
		s.at, s.room = uint32(at), need
	}
	memory := s.module.Memory()
	if s.at == 0 || !memory.Write(s.at, s.event) {
		return nil, fmt.Errorf("it gave no usable buffer for %d bytes: %s must return the address of that many", s.room, abi.ExportBuffer)
	}
	limit := MaxCallTime
	if e.Type == abi.Started {
		limit = MaxStartTime
	}
	result, err := s.call(s.entry, uint32(len(s.event)), limit)
	if err != nil {
		return nil, err
	}
	s.size.Store(int64(memory.Size()))
	answer, ok := memory.Read(uint32(result>>32), uint32(result))
	if !ok || len(answer) > MaxAnswerBytes {
		return nil, fmt.Errorf("its answer of %d bytes is outside its memory or over %d MiB: return address<<32 | length", uint32(result), MaxAnswerBytes>>20)
	}
	if s.answer, err = abi.ParseActions(s.answer[:0], answer); err != nil {
		return nil, fmt.Errorf("its answer is nonsense (%w): write each action as u16 type, u16 length, u32 value", err)
	}
	return s.answer, nil
}

func (s *sandbox) call(f api.Function, argument uint32, limit time.Duration) (uint64, error) {
	if s.module.IsClosed() {
		return 0, errors.New("it has stopped") // and its memory is gone
	}
	s.stack[0] = uint64(argument)
	s.watchdog.Reset(limit)
	err := f.CallWithStack(s.ctx, s.stack[:])
	if inTime := s.watchdog.Stop(); inTime && err == nil {
		s.out.flush()
		return s.stack[0], nil
	} else if inTime {
		return 0, s.crash(err)
	}
	s.out.flush()
	return 0, fmt.Errorf("it was stopped after %v in one call: look for an endless loop or recursion, and spread long work over ticks%s", limit, stackOf(err))
}

// crash explains a failed call, in the guest's own words if it left any.
func (s *sandbox) crash(err error) error {
	if failure := new(models.Failure); errors.As(err, failure) {
		return errors.New(printable(failure.Error(), maxLineBytes))
	}
	words := printable(string(s.out.printed), maxOutputBytes)
	cause, _, _ := strings.Cut(err.Error(), "\n")
	if exit := new(sys.ExitError); errors.As(err, &exit) {
		cause = fmt.Sprintf("exit with code %d", exit.ExitCode())
	}
	switch {
	case s.out.crashing && strings.Contains(words, "out of memory"):
		return fmt.Errorf("it needs more than the limit of %d MiB: look for runaway recursion, or for state that only grows\n%s", MaxMemoryBytes>>20, words)
	case s.out.crashing:
		return fmt.Errorf("it crashed: %s", words)
	}
	return fmt.Errorf("it crashed: %s%s", strings.TrimSpace(printable(cause, maxLineBytes)+"\n"+words), stackOf(err))
}

// stackOf returns the guest's calls as wazero reports them, after a line break.
func stackOf(err error) string {
	if err == nil {
		return ""
	}
	_, stack, ok := strings.Cut(err.Error(), "\n")
	if !ok {
		return ""
	}
	return "\n" + printable(stack, maxLineBytes)
}

func (s *sandbox) close() {
	s.watchdog.Stop()
	_ = s.module.Close(s.ctx) // with no files open, it cannot fail
	s.release()
}
