package reconstruct

import (
	"errors"

	"github.com/panotile/panotile/edge/internal/reconstruct/codec"
	"github.com/panotile/panotile/edge/internal/reconstruct/guided"
	"github.com/panotile/panotile/edge/internal/reconstruct/masked"
	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/shared/manifest"
	"github.com/panotile/panotile/shared/track"
)

// painter makes a tile's pictures from those of other files.
type painter interface {
	Load(*codec.Session) error
	Picture(frame int) []byte
}

func (j *job) paint(p painter) ([]byte, error) {
	s, err := j.session()
	if err != nil {
		return nil, err
	}
	if err := p.Load(s); err != nil {
		return nil, err
	}
	return s.Encode(j.target, func(frame int) ([]byte, error) { return p.Picture(frame), nil })
}

// checkLayout refuses the geometries that a manifest may have, but the packager never makes.
func checkLayout(m *manifest.Manifest) error {
	aligned := func(p manifest.Picture) bool {
		return p.Guard%2 == 0 && p.CodedWidth%16 == 0 && p.CodedHeight%(16*m.Eyes()) == 0
	}
	if !aligned(m.Tile) || !aligned(m.Base) || m.Tile.Width%plane.Scale != 0 || m.Tile.Height%plane.Scale != 0 ||
		m.Base.Width*plane.Scale != m.Tile.Width*m.Grid.Cols || m.Base.Height*plane.Scale != m.Tile.Height*m.Grid.Rows {
		return errors.New("the video's pictures are not laid out as panotile pack does it; pack it again")
	}
	return nil
}

// guidedMethod makes a tile from the base, with detail from nearby segments and tiles.
type guidedMethod struct{}

func (guidedMethod) accepts(target, input track.File) bool {
	sameTime := input.Segment == target.Segment
	return input.Kind == track.Base && sameTime || input.Kind == track.Tile && sameTime != (input.Tile == target.Tile)
}

func (guidedMethod) make(j *job) ([]byte, error) {
	net, err := guided.Network()
	if err = errors.Join(err, checkLayout(j.m)); err != nil {
		return nil, err
	}
	for i, c := range j.clips {
		if (c.File.Kind == track.Base) != (i == 0) {
			return nil, errors.New("its first input, and no other, must be the base")
		}
	}
	p := guided.New(j.m, j.target, j.clips, net)
	defer p.Release()
	return j.paint(p)
}

// inpainted makes a tile from its neighbours: with the masked autoencoder, or by interpolation alone.
type inpainted struct{ plain bool }

func (inpainted) accepts(target, input track.File) bool {
	return input.Kind == track.Tile && input.Segment == target.Segment && input.Tile != target.Tile
}

func (how inpainted) make(j *job) ([]byte, error) {
	net, err := masked.Network()
	if err = errors.Join(err, checkLayout(j.m)); err != nil {
		return nil, err
	}
	if how.plain {
		net = nil
	}
	return j.paint(masked.New(j.m, j.target, j.clips, net))
}
