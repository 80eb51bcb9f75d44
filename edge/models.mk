## masked-model, guided-model, predictor: train what reconstruction has built in; see docs/design/reconstruction-methods.md
DATA ?= ../shared/data
RECONSTRUCT := edge/internal/reconstruct
# No network learns from the clips that the methods are measured on.
MEASURED_CLIPS = $(wildcard $(patsubst %,$(DATA)/video/%_*,city congo iceland overpass parkbench rhinos))
MARY = $(DATA)/formats/SBS_nometa_MaryOculus.mp4
ROAD = $(DATA)/formats/dualfisheye_gear360_road.mp4
VR180 = $(DATA)/formats/vr180_mesh_TB.mp4
MOVING_PHOTOS := bin/moving/freight_station.mp4 bin/moving/wide_street_01.mp4
.PHONY: masked-model guided-model predictor

masked-model: build
	bin/panotile train masked $(DATA)/photo $(DATA)/video/mountainstream_3840x2048.265 $(MARY) $(VR180) \
		$(MEASURED_CLIPS:%=--validate %) --out $(RECONSTRUCT)/masked/masked.ptnn \
		--credit 'Poly Haven (CC0); OpenVisualCloud/Immersive-Video-Sample; oscarmarinmiro/aframe-stereo-component; googlevr/gvr-android-sdk'

guided-model: build $(MOVING_PHOTOS)
	bin/panotile train guided $(ROAD) $(MARY) $(VR180) $(MOVING_PHOTOS) \
		--validate $(DATA)/video/overpass_2048x1024.mp4 --out $(RECONSTRUCT)/guided/guided.ptnn \
		--credit 'acalcutt/Gear360_html5_viewer; oscarmarinmiro/aframe-stereo-component; googlevr/gvr-android-sdk; Poly Haven (CC0)'

predictor: build $(MOVING_PHOTOS)
	bin/panotile train predictor $(MEASURED_CLIPS) $(ROAD) $(MOVING_PHOTOS) --tiles 48 --out edge/internal/core/reconplan/predictor.json \
		--credit 'aframevr/aframe; googlevr/gvr-android-sdk; flimshaw/Valiant360; toji/webvr.info; horizon-research/svr-streaming-system; acalcutt/Gear360_html5_viewer; Poly Haven (CC0)'

# A pan, and a zoom with a twist.
bin/moving/freight_station.mp4: CORNERS := x0=1.3*in:y0=0.2*in:x1=W-200+1.3*in:y1=0.2*in:x2=1.3*in:y2=H-50+0.2*in:x3=W-200+1.3*in:y3=H-50+0.2*in
bin/moving/wide_street_01.mp4: CORNERS := x0=1.5*in:y0=0.5*in:x1=W-2*in:y1=1.1*in:x2=2*in:y2=H-in:x3=W-in:y3=H-0.4*in
bin/moving/%.mp4: $(DATA)/photo/%.jpg
	@mkdir -p $(@D)
	ffmpeg -v error -y -i $< -vf 'scale=1280:640,format=yuv420p,loop=119:1,setpts=N/30/TB,perspective=$(CORNERS):interpolation=cubic:eval=frame' \
		-r 30 -c:v libx264 -preset ultrafast -crf 12 $@
