package realtime

import (
	"time"

	"github.com/panotile/panotile/edge/internal/core"
)

func (e *Edge) load(f *core.Fetch) {
	data, sound := e.cfg.Disk.Read(f.Entry)
	e.do(func(time.Duration) {
		if sound {
			e.core.Loaded(f, data)
		} else {
			e.core.NotLoaded(f)
		}
	})
}
