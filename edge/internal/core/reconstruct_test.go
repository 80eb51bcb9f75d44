package core

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/panotile/panotile/edge/internal/core/reconplan"
	"github.com/panotile/panotile/edge/internal/core/sendq"
	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/plugins/sdk/abi"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/qoe"
	"github.com/panotile/panotile/shared/track"
	"github.com/panotile/panotile/shared/wire"
)

const jobTime = 100 * time.Millisecond

var reconstructedBytes = []byte("a tile of the edge's making")

// newReconstructionRig returns an edge that holds the base of segment 1, and tiles 0 to 3 of
// segment 0. The base's error is 100 and the origin's 20. Guided makes 50, and masked 400.
func newReconstructionRig(t failer, workers int) *rig {
	mseOf := map[reconplan.Method]float64{reconplan.Transcode: 25, reconplan.Guided: 50, reconplan.Masked: 400}
	estimate := func(_ *manifest.Page, plans []reconplan.Plan) {
		for i := range plans {
			plans[i].MSE = mseOf[plans[i].Method]
			plans[i].Work = jobTime
		}
	}
	cfg := Config{Reconstruction: ReconstructionConfig{Workers: workers, Estimate: estimate}}
	r := newRig(t, cfg, testenv.NewVideo(testenv.VideoSpec{}))
	s := r.join()
	s.Receive(0, &wire.Request{ID: 1, Kind: track.Base, Segment: 1})
	s.Receive(0, &wire.Request{ID: 2, Tiles: []uint16{0, 1, 2, 3}})
	r.settle()
	s.Close()
	return r
}

// want asks for tiles of segment 1, which are on show from 1 s to 2 s from now.
func (r *rig) want(s *Session, tiles ...uint16) {
	s.Receive(r.now, &wire.Request{ID: 9, Segment: 1, Tiles: tiles, Buffer: time.Second, Deadline: 2 * time.Second})
}

// reconstruct answers the one miss as the trigger always does, and returns its outlook.
func (r *rig) reconstruct() abi.Outlook {
	m := r.NextMiss(r.now)
	o := m.Outlook
	o.Methods = slices.Clone(o.Methods)
	r.Reconstruct(r.now, m, abi.Best)
	return o
}

func (r *rig) finish(j *Job, after time.Duration, err error) {
	r.now += after
	r.JobDone(r.now, j, reconstructedBytes, err)
}

func (r *rig) expect(s *Session, sources ...wire.Source) []wire.Chunk {
	r.t.Helper()
	chunks, others := r.drain(s)
	if len(others) > 0 ||
		!slices.EqualFunc(chunks, sources, func(c wire.Chunk, s wire.Source) bool { return c.Source == s }) {
		r.t.Fatalf("it sent %+v and %+v, want sources %v", chunks, others, sources)
	}
	return chunks
}

func TestATileIsMadeOnceMarkedKeptAndReplaced(t *testing.T) {
	r := newReconstructionRig(t, 2)
	a := r.join()
	b := r.join()
	c := r.join()
	r.want(a, 0)
	o := r.reconstruct()
	want := abi.Method{
		ID:          abi.Guided,
		PSNR:        qoe.PSNR(50),
		Work:        jobTime,
		Tiles:       1,
		Bytes:       o.Methods[0].Bytes,
		OriginBytes: 2000,
		BasePSNR:    qoe.PSNR(100),
		FetchedPSNR: qoe.PSNR(20),
	}
	if !slices.Equal(o.Methods, []abi.Method{want}) || o.Deadline != 2*time.Second || o.ServiceRate != 10 {
		t.Fatalf("the outlook is %+v", o)
	}
	j := r.NextJob(r.now)
	r.want(b, 0)
	if r.NextMiss(r.now) != nil || r.NextJob(r.now) != nil || r.NextFetch(r.now) != nil {
		t.Fatal("a second viewer caused more work")
	}
	for i, input := range j.Plan.Inputs {
		if !slices.Equal(j.Inputs[i], r.library.Files[input]) {
			t.Errorf("input %d is not %s", i, input)
		}
	}
	r.finish(j, jobTime, nil)
	r.expect(a, wire.Reconstructed)
	if got := r.expect(b, wire.Reconstructed)[0].PSNR.PSNR(); math.Abs(got-qoe.PSNR(50)) > 0.25 {
		t.Errorf("it is marked with %v dB", got)
	}

	r.want(c, 0)
	if o := r.reconstruct(); o.Methods[0].Work != 0 || r.NextJob(r.now) != nil || r.Counters().Hits != 0 {
		t.Errorf("the kept tile was made again, or passed for a hit: %+v", o)
	}
	r.expect(c, wire.Reconstructed)

	c.Receive(r.now, &wire.Request{ID: 3, Kind: track.Base})
	busy := r.started()
	if len(busy) != 1 {
		t.Fatalf("%d fetches: the replacement did not wait for an idle backhaul", len(busy))
	}
	r.deliver(busy...)
	if files := r.settle(); !slices.Equal(files, []track.File{{Segment: 1}}) {
		t.Fatalf("it then fetched %v", files)
	}
	r.want(a, 0)
	if n := r.Counters(); !r.holds(r.expect(a, wire.Hit)[0], track.File{Segment: 1}) || n.Reconstructed != 3 ||
		n.Jobs != 1 ||
		n.Replacements != 1 {
		t.Errorf("%+v", n)
	}
}

func TestADownloadGetsOnlyTheOriginsTile(t *testing.T) {
	for _, when := range []string{"before the trigger", "during the job", "after it"} {
		r := newReconstructionRig(t, 1)
		viewer, download := r.join(), r.OpenDownload(r.video, func() {})
		at := func(moment string) {
			if moment == when {
				r.want(download, 0)
			}
		}
		r.want(viewer, 0)
		at("before the trigger")
		r.reconstruct()
		if j := r.NextJob(r.now); j != nil {
			at("during the job")
			r.finish(j, jobTime, nil)
		}
		at("after it")
		if when == "after it" {
			r.reconstruct()
		}
		r.expect(download)
		r.settle()
		if !r.holds(r.expect(download, wire.Fetched)[0], track.File{Segment: 1}) {
			t.Errorf("%s: it got other bytes", when)
		}
	}
}

func TestAFailedOrLateJobTurnsIntoAFetch(t *testing.T) {
	r := newReconstructionRig(t, 1)
	s := r.join()
	r.want(s, 0)
	r.reconstruct()
	r.finish(r.NextJob(r.now), 0, errors.New("killed"))
	r.settle()
	r.expect(s, wire.Fetched)

	r.want(s, 1, 2)
	r.reconstruct()
	slow := r.NextJob(r.now)
	if r.NextJob(r.now) != nil || len(r.started()) > 0 {
		t.Fatal("more began than there are workers")
	}
	for r.JobExpiry() != sendq.Never {
		r.now = r.JobExpiry()
		r.NextJob(r.now)
	}
	fetches := r.started()
	if len(fetches) != 2 || r.now > time.Second || r.Counters().LateJobs != 2 {
		t.Fatalf("%d fetches at %v", len(fetches), r.now)
	}
	r.finish(slow, 0, nil) // it still beats its fetch
	r.deliver(fetches...)
	r.expect(s, wire.Reconstructed, wire.Fetched)
	if r.NextJob(r.now) != nil {
		t.Error("a job began for a tile that has come")
	}
}

func TestOnlyWhatBeatsTheBaseAndIsInTimeIsOffered(t *testing.T) {
	r := newReconstructionRig(t, 1)
	s := r.join()
	s.Receive(0, &wire.Request{ID: 1, Segment: 2, Tiles: []uint16{0}})
	r.settle()
	s.Receive(0, &wire.Request{ID: 2, Segment: 2, Tiles: []uint16{1}}) // it has a neighbour, but no base
	if o := r.reconstruct(); len(o.Methods) > 0 || len(r.settle()) != 1 {
		t.Errorf("masked was offered: %+v", o)
	}
	r.drain(s)
	// The middle of their time on show is in 0.5 s, and half of that is time for two.
	s.Receive(0, &wire.Request{ID: 3, Segment: 1, Tiles: []uint16{3, 2, 1, 0}, Deadline: time.Second})
	if o := r.reconstruct(); o.Methods[0].Tiles != 2 || o.Methods[0].Work != 2*jobTime ||
		r.NextJob(0).Plan.Target.Tile != 3 ||
		len(r.started()) != 2 {
		t.Errorf("%+v", o)
	}
}

func TestEachTileGetsItsBestMethod(t *testing.T) {
	r := newReconstructionRig(t, 2)
	s := r.join()
	s.Receive(0, &wire.Request{ID: 1, Segment: 1, Quality: 1, Tiles: []uint16{1}})
	r.settle()
	r.want(s, 0, 1)
	var ids []uint32
	for _, m := range r.reconstruct().Methods {
		ids = append(ids, m.ID)
	}
	a := r.NextJob(0).Plan.Method
	b := r.NextJob(0).Plan.Method
	if a != reconplan.Guided || b != reconplan.Transcode ||
		!slices.Equal(ids, []uint32{abi.Best, abi.Transcode, abi.Guided}) {
		t.Errorf("methods %v were offered, and %v and %v ran", ids, a, b)
	}
}

func TestTheOutlookFollowsWhatIsMeasured(t *testing.T) {
	r := newReconstructionRig(t, 1)
	r.cache.forgetful = true
	s := r.join()
	var o abi.Outlook
	// Each second brings five requests, of which one is reconstructed, in thrice the predicted time.
	for second := range 100 {
		r.now = time.Duration(second) * time.Second
		for range 4 {
			s.Receive(r.now, &wire.Request{ID: 1, Tiles: []uint16{0}})
		}
		r.want(s, 0)
		o = r.reconstruct()
		r.finish(r.NextJob(r.now), 3*jobTime, nil)
		r.drain(s)
	}
	if math.Abs(o.ServiceRate-1/0.3) > 0.2 || math.Abs(o.ArrivalRate-5) > 0.2 || math.Abs(o.Share-0.2) > 0.02 {
		t.Errorf("μ, λ and p are %.2f, %.2f and %.2f", o.ServiceRate, o.ArrivalRate, o.Share)
	}
	r.want(s, 4, 5)
	r.started()
	r.want(s, 6)
	if r.reconstruct().Backlog != 4000 {
		t.Error("the backlog is not the two tiles under way")
	}
}

func TestRepeatedFailuresRestTheWorkers(t *testing.T) {
	r := newReconstructionRig(t, 1)
	r.cache.forgetful = true
	s := r.join()
	offered := func() bool {
		r.want(s, 0)
		o := r.reconstruct()
		if j := r.NextJob(r.now); j != nil {
			r.finish(j, 0, errors.New("no encoder"))
		}
		r.settle()
		r.expect(s, wire.Fetched)
		return len(o.Methods) > 0
	}
	got := []bool{offered(), offered(), offered(), offered()}
	r.now += failureBackoff
	got = append(got, offered())
	if !slices.Equal(got, []bool{true, true, true, false, true}) {
		t.Errorf("offered: %v", got)
	}
}

// reconstructionModel is a driver whose trigger, workers and origin answer when it is told to.
type reconstructionModel struct {
	*rig
	sessions  []*Session
	misses    []*Miss
	jobs      []*Job
	fetches   []*Fetch
	awaited   map[requestedFile]bool
	requestID uint32
}

// collect does what a driver does after every step.
func (m *reconstructionModel) collect() {
	for miss := m.NextMiss(m.now); miss != nil; miss = m.NextMiss(m.now) {
		m.misses = append(m.misses, miss)
	}
	for j := m.NextJob(m.now); j != nil; j = m.NextJob(m.now) {
		m.jobs = append(m.jobs, j)
	}
	for f := m.NextFetch(m.now); f != nil; f = m.NextFetch(m.now) {
		m.fetches = append(m.fetches, f)
	}
	for _, s := range m.sessions {
		m.read(s)
	}
	if len(m.jobs) > m.cfg.Reconstruction.Workers {
		m.t.Fatalf("%d jobs run", len(m.jobs))
	}
}

// read checks that each tile that a session sends was awaited and is marked as what it is,
// and that a download gets only the origin's.
func (m *reconstructionModel) read(s *Session) {
	chunks, others := m.drain(s)
	for _, c := range chunks {
		key := requestedFile{id: c.ID, tile: c.Tile}
		genuine := m.holds(c, track.File{Segment: 1, Tile: c.Tile, Quality: c.Quality})
		if !m.awaited[key] || genuine == (c.Source == wire.Reconstructed) || !genuine && s.viewer == 0 {
			m.t.Fatalf("viewer %d got %+v", s.viewer, c)
		}
		delete(m.awaited, key)
	}
	for _, message := range others {
		failure := message.(*wire.Failure)
		delete(m.awaited, requestedFile{id: failure.ID, tile: failure.Tile})
	}
}

// answer ends one miss, job or fetch, for a choice of 0, 1 or 2. With luck the trigger
// chooses to reconstruct, and the job succeeds.
func (m *reconstructionModel) answer(choice int, luck bool) {
	switch {
	case choice == 0 && len(m.misses) > 0 && luck:
		m.Reconstruct(m.now, m.misses[0], abi.Best)
		m.misses = m.misses[1:]
	case choice == 0 && len(m.misses) > 0:
		m.Decided(m.misses[len(m.misses)-1])
		m.misses = m.misses[:len(m.misses)-1]
	case choice == 1 && len(m.jobs) > 0:
		var err error
		if !luck {
			err = errors.New("failed")
		}
		m.finish(m.jobs[0], 0, err)
		m.jobs = m.jobs[1:]
	case choice == 2 && len(m.fetches) > 0:
		m.deliver(m.fetches[0])
		m.fetches = m.fetches[1:]
	}
}

// request has one of the sessions ask for a few tiles of segment 1.
func (m *reconstructionModel) request(t *rapid.T) {
	m.requestID++
	request := &wire.Request{
		ID:       m.requestID,
		Segment:  1,
		Quality:  rapid.Uint8Max(1).Draw(t, "quality"),
		Tiles:    rapid.SliceOfNDistinct(rapid.Uint16Max(4), 1, 3, rapid.ID).Draw(t, "tiles"),
		Deadline: rapid.SampledFrom([]time.Duration{0, 2 * jobTime, time.Second}).Draw(t, "deadline"),
	}
	for _, tile := range request.Tiles {
		m.awaited[requestedFile{id: m.requestID, tile: tile}] = true
	}
	rapid.SampledFrom(m.sessions).Draw(t, "session").Receive(m.now, request)
}

// Whatever the order of requests, answers, jobs and fetches, each tile is answered once and nothing is left behind.
func TestReconstructionLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newReconstructionRig(t, rapid.IntRange(1, 2).Draw(t, "workers"))
		r.cache.forgetful = rapid.Bool().Draw(t, "forgetful")
		m := &reconstructionModel{
			rig:       r,
			sessions:  []*Session{r.join(), r.join(), r.OpenDownload(r.video, func() {})},
			awaited:   map[requestedFile]bool{},
			requestID: 100,
		}

		for range rapid.IntRange(1, 60).Draw(t, "steps") {
			switch choice := rapid.IntRange(0, 5).Draw(t, "choice"); choice {
			case 3, 4:
				m.request(t)
			case 5:
				r.now += 2 * jobTime
			default:
				m.answer(choice, rapid.IntRange(0, 3).Draw(t, "luck") > 0)
			}
			m.collect()
		}
		for choice := 0; len(m.misses)+len(m.jobs)+len(m.fetches) > 0; choice++ {
			m.answer(choice%3, true)
			m.collect()
		}

		leftInEdge := len(r.fetches) + len(r.jobQueue.jobs) + r.runningFetches + r.runningBackground
		leftInCache := len(r.cache.unresolved) + len(r.cache.reconstructed)
		if len(m.awaited)+leftInEdge+leftInCache+int(r.backlogBytes) > 0 {
			t.Fatalf("left over: %v awaited, fetches %v, jobs %v, owed %v, backlog %d",
				m.awaited, r.fetches, r.jobQueue.jobs, r.cache.unresolved, r.backlogBytes)
		}
	})
}

func TestMethodsHaveTheIDsOfTheABI(t *testing.T) {
	if reconplan.Methods != [...]reconplan.Method{abi.Transcode, abi.Guided, abi.Masked} {
		t.Error(reconplan.Methods)
	}
}

func TestAnOriginThatStopsAnsweringIsSeenToBeSlow(t *testing.T) {
	r := newReconstructionRig(t, 1)
	s := r.join()
	r.want(s, 4)
	fetches := r.started()
	r.now += time.Millisecond
	r.deliver(fetches...)
	r.want(s, 5)
	r.started()
	before := r.Counters().Backhaul
	r.now += 2 * time.Second
	r.want(s, 0)
	if r.NextMiss(r.now).Backhaul > before/1000 {
		t.Errorf("it still passes for %v bit/s", before)
	}
}
