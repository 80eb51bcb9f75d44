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

// wasiInitialize is the export with which a WASI library (a "reactor") sets itself up.
const wasiInitialize = "_initialize"

// sandbox is one instance of a WebAssembly module. For each event it writes the
// encoded event into the guest's memory, calls the guest, and reads the answer back.
type sandbox struct {
	ctx           context.Context // carries env to the imports
	env           *hostEnv
	module        api.Module
	releaseMemory func()

	bufferFunc api.Function // the guest's abi.ExportBuffer
	handleFunc api.Function // the guest's abi.ExportHandle

	// watchdog makes the guest trap when a call has run out of time.
	watchdog *time.Timer
	// memoryBytes is the size of the guest's memory after its last event, for any goroutine to read.
	memoryBytes atomic.Int64
	// reencode, unless it is nil, changes each encoded event. Plugin.Reencode sets it.
	reencode func([]byte) []byte

	// The buffer in the guest's memory that takes events, until one is too large for it.
	bufferAddr uint32
	bufferSize uint32

	// These are reused, so that a call allocates nothing. Their contents last until the next call.
	stack        [1]uint64 // a call's argument, and then its result
	encodedEvent []byte
	answer       []abi.Action
}

// newSandbox instantiates a module and runs its initializers.
func newSandbox(compiled *compiledModule, env *hostEnv) (*sandbox, error) {
	ctx := context.WithValue(context.Background(), envKey{}, env)
	memoryCtx, releaseMemory := reserveMemory(ctx)

	// wazero's defaults give no files, sockets, arguments or environment, and make
	// the clock and random numbers the same on every run. With no name, a module can
	// have many instances. No start function runs here, where nothing could stop it.
	config := wazero.NewModuleConfig().WithName("").WithStartFunctions().WithStdout(env).WithStderr(env)
	module, err := compiled.runtime.InstantiateModule(memoryCtx, compiled.module, config)
	if err != nil {
		releaseMemory()
		return nil, fmt.Errorf("it cannot be loaded: %s: import only from WASI preview 1 and %s, or upgrade Panotile",
			printable(err.Error(), maxLineBytes), abi.ImportModule)
	}

	s := &sandbox{
		ctx:           ctx,
		env:           env,
		module:        module,
		releaseMemory: releaseMemory,
		bufferFunc:    module.ExportedFunction(abi.ExportBuffer),
		handleFunc:    module.ExportedFunction(abi.ExportHandle),
		watchdog:      newWatchdog(module),
	}
	if err := s.initialize(); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// newWatchdog returns a timer that makes a metered module trap. It fires only once it has been Reset.
func newWatchdog(module api.Module) *time.Timer {
	const never = math.MaxInt64
	stopFlag := module.ExportedGlobal(meter.Stop).(api.MutableGlobal)
	return time.AfterFunc(never, func() { stopFlag.Set(api.EncodeI32(-1)) })
}

// initialize runs the module's start function and then its WASI initializer, where it has them.
func (s *sandbox) initialize() error {
	for _, name := range []string{meter.Start, wasiInitialize} {
		initializer := s.module.ExportedFunction(name)
		if initializer == nil {
			continue
		}
		if _, err := s.call(initializer, 0, MaxStartTime); err != nil {
			return err
		}
	}
	return nil
}

// handle passes an event to the guest, and returns its answer, which is valid until the next call.
func (s *sandbox) handle(event *abi.Event) ([]abi.Action, error) {
	eventSize, err := s.writeEvent(event)
	if err != nil {
		return nil, err
	}

	timeout := MaxCallTime
	if event.Type == abi.Started {
		timeout = MaxStartTime
	}
	result, err := s.call(s.handleFunc, eventSize, timeout)
	if err != nil {
		return nil, err
	}
	s.memoryBytes.Store(int64(s.module.Memory().Size()))

	// The result has the answer's address in its upper half, and its size in the lower.
	return s.readAnswer(uint32(result>>32), uint32(result))
}

// writeEvent encodes an event into the guest's buffer, after asking the guest for a
// larger buffer if need be. It returns the event's size in bytes.
func (s *sandbox) writeEvent(event *abi.Event) (uint32, error) {
	s.encodedEvent = abi.AppendEvent(s.encodedEvent[:0], event)
	if s.reencode != nil {
		s.encodedEvent = s.reencode(s.encodedEvent)
	}

	size := uint32(len(s.encodedEvent))
	if size > s.bufferSize {
		addr, err := s.call(s.bufferFunc, size, MaxCallTime)
		if err != nil {
			return 0, err
		}
		s.bufferAddr = uint32(addr)
		s.bufferSize = size
	}

	if s.bufferAddr == 0 {
		return 0, s.unusableBufferError()
	}
	inBounds := s.module.Memory().Write(s.bufferAddr, s.encodedEvent)
	if !inBounds {
		return 0, s.unusableBufferError()
	}
	return size, nil
}

func (s *sandbox) unusableBufferError() error {
	return fmt.Errorf("it gave no usable buffer for %d bytes: %s must return the address of that many",
		s.bufferSize, abi.ExportBuffer)
}

// readAnswer decodes the actions in a part of the guest's memory.
func (s *sandbox) readAnswer(addr, size uint32) ([]abi.Action, error) {
	encoded, inBounds := s.module.Memory().Read(addr, size)
	if !inBounds || len(encoded) > MaxAnswerBytes {
		return nil, fmt.Errorf("its answer of %d bytes is outside its memory or over %d MiB: "+
			"return address<<32 | length", size, MaxAnswerBytes>>20)
	}

	var err error
	s.answer, err = abi.ParseActions(s.answer[:0], encoded)
	if err != nil {
		return nil, fmt.Errorf("its answer is nonsense (%w): write each action as u16 type, u16 length, u32 value", err)
	}
	return s.answer, nil
}

// call runs one of the guest's functions, and stops it if it takes longer than timeout.
func (s *sandbox) call(function api.Function, argument uint32, timeout time.Duration) (uint64, error) {
	if s.module.IsClosed() {
		return 0, errors.New("it has stopped") // and its memory is gone
	}

	s.stack[0] = uint64(argument)
	s.watchdog.Reset(timeout)
	err := function.CallWithStack(s.ctx, s.stack[:])
	inTime := s.watchdog.Stop()

	if !inTime {
		s.env.flushOutput()
		return 0, fmt.Errorf("it was stopped after %v in one call: look for an endless loop or recursion, "+
			"and spread long work over ticks%s", timeout, guestStackTrace(err))
	}
	if err != nil {
		return 0, s.explainCrash(err)
	}
	s.env.flushOutput()
	return s.stack[0], nil
}

// explainCrash turns wazero's error from a call into one for the plugin's author,
// with whatever the guest printed during the call.
func (s *sandbox) explainCrash(err error) error {
	var modelFailure models.Failure
	if errors.As(err, &modelFailure) {
		return errors.New(printable(modelFailure.Error(), maxLineBytes))
	}

	// A Go plugin prints a report of its own, which says more than wazero can.
	output := printable(string(s.env.output), maxOutputBytes)
	if s.env.crashing && strings.Contains(output, "out of memory") {
		return fmt.Errorf("it needs more than the limit of %d MiB: look for runaway recursion, "+
			"or for state that only grows\n%s", MaxMemoryBytes>>20, output)
	}
	if s.env.crashing {
		return fmt.Errorf("it crashed: %s", output)
	}

	cause, _, _ := strings.Cut(err.Error(), "\n")
	var exit *sys.ExitError
	if errors.As(err, &exit) {
		cause = fmt.Sprintf("exit with code %d", exit.ExitCode())
	}
	report := strings.TrimSpace(printable(cause, maxLineBytes) + "\n" + output)
	return fmt.Errorf("it crashed: %s%s", report, guestStackTrace(err))
}

// guestStackTrace returns a line break and the guest's stack trace, which follows
// the first line of an error from wazero. It returns "" if there is none.
func guestStackTrace(err error) string {
	if err == nil {
		return ""
	}
	_, trace, found := strings.Cut(err.Error(), "\n")
	if !found {
		return ""
	}
	return "\n" + printable(trace, maxLineBytes)
}

func (s *sandbox) close() {
	s.watchdog.Stop()
	_ = s.module.Close(s.ctx) // with no files open, it cannot fail
	s.releaseMemory()
}
