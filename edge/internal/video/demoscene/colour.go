// This file has the scene's two forms of colour: rgb for shading, and the packed pixel for what is done every frame.

package demoscene

// rgb is a colour on the display's scale, where 1 is white. It may be brighter than that.
type rgb struct{ r, g, b float64 }

// hex returns the colour written as 0xRRGGBB.
func hex(v uint32) rgb {
	return rgb{r: float64(v>>16) / 255, g: float64(v>>8&255) / 255, b: float64(v&255) / 255}
}

// scale returns the colour made k times as bright.
func (c rgb) scale(k float64) rgb { return rgb{r: c.r * k, g: c.g * k, b: c.b * k} }

// litBy returns a surface's colour under a coloured light.
func (c rgb) litBy(light rgb) rgb { return rgb{r: c.r * light.r, g: c.g * light.g, b: c.b * light.b} }

// add returns the colour plus k times another.
func (c rgb) add(other rgb, k float64) rgb {
	return rgb{r: c.r + k*other.r, g: c.g + k*other.g, b: c.b + k*other.b}
}

// mix interpolates from the colour, at k = 0, to another, at k = 1.
func (c rgb) mix(other rgb, k float64) rgb { return c.scale(1-k).add(other, k) }

// pixel holds limited-range BT.709 Y, Cb and Cr in its low three bytes, from the lowest up. The top byte is alpha. In a
// sprite, alpha is opacity. In the sky it is glare: light too bright to show, which the water reflects more strongly.
type pixel uint32

// colourBits selects all of a pixel but its alpha.
const colourBits pixel = 0x00ffffff

// pixel converts a colour, with an alpha from 0 to 1. Values outside that range are clipped.
func (c rgb) pixel(alpha float64) pixel {
	r := clamp(c.r)
	g := clamp(c.g)
	b := clamp(c.b)

	// The coefficients and levels are those of ITU-R BT.709. Each offset has a half added, so the conversion rounds.
	luma := 0.2126*r + 0.7152*g + 0.0722*b
	y := pixel(16.5 + 219*luma)
	cb := pixel(128.5 + 224*(b-luma)/1.8556)
	cr := pixel(128.5 + 224*(r-luma)/1.5748)
	a := pixel(0.5 + 255*clamp(alpha))
	return y | cb<<8 | cr<<16 | a<<24
}

// alpha returns the top byte on a scale of 0 to 256, as mix takes it. Adding the top bit makes 255 into 256.
func (p pixel) alpha() uint32 { return uint32(p>>24 + p>>31) }

// mix interpolates all four bytes from the pixel, at k = 0, to another, at k = 256. It works on two bytes at a time,
// each with 16 bits of room for its product.
func (p pixel) mix(other pixel, k uint32) pixel {
	const (
		evenBytes = 0x00ff00ff
		rounding  = 0x00800080
	)
	keep, take := pixel(256-k), pixel(k)
	even := (p&evenBytes)*keep + (other&evenBytes)*take + rounding
	odd := (p>>8&evenBytes)*keep + (other>>8&evenBytes)*take + rounding
	return (even >> 8 & evenBytes) | (odd &^ evenBytes)
}
