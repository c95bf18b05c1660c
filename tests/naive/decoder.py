"""The decoding of a whole segment, by docs/format/README.md."""

import itertools

import numpy as np

from naive import regions, tables, wavelet
from naive.geometry import Canvas, Format, sample_widths
from naive.integers import halved, saturate, wrap
from naive.lifting import PlaneLifting, shifted
from naive.motion import Field
from naive.restoration import chroma_filtered, restored, strength
from naive.schedule import parent_of, steps_of
from naive.settings import Settings
from naive.texture import Band, TextureDecoder
from naive.tools import tools_of


class Decoder:
    """A `Decoder` turns one segment into frames. It reads only fields that the container stores."""

    def __init__(self, header, segment):
        self.header, self.segment = header, segment
        self.tools, self.settings = tools_of(header), Settings(segment.settings)
        self.graphic, self.lossless = self.settings.graphic, self.tools["lossless"] == "true"
        self.block = self.tools["region_weights"]
        self.reduce = header.reduce - header.scale
        self.spatial_layers = self.tools["spatial.layers"] - header.scale

        source = header.format
        self.size = [halved(n, header.scale) for n in (source.width, source.height)]
        top, bottom, left, right = self.settings.lines
        width, height = self.size[0] - left - right, self.size[1] - top - bottom
        self.format = Format(width, height, source.chroma, source.depth)
        self.planes = range(len(self.format.shifts()))
        self.sample_bits, self.bits = sample_widths(source.depth)
        self.fraction_bits = self.sample_bits - source.depth

        lossy = wavelet.CDF if self.tools["spatial.wavelet"] == "cdf" else wavelet.SHARP
        self.wavelet = wavelet.HAAR if self.graphic else wavelet.LE_GALL if self.lossless else lossy
        levels_by_size = (min(width, height) // 8).bit_length() - 1
        self.levels = max(min(levels_by_size, 6), self.spatial_layers + 1)

    def band(self, plane, level, orientation):
        """Return an empty subband with its quantiser."""
        high_across, high_down = orientation & 1, orientation >> 1
        rows, columns = (halved(size, level - 1) for size in self.format.shapes()[plane])
        norms = self.wavelet.low_norms[level - 1], self.wavelet.high_norms[level - 1]
        weight = norms[high_across] * norms[high_down] >> 12
        if plane:
            weight = weight * self.tools["spatial.chroma_weight"] // 100
        lowest = max((weight * weight).bit_length() // 2 - 11, 0) if self.lossless else 0
        step = 1 << (16 - lowest) if self.lossless else (1 << 28) // weight
        shape = (rows + 1 - high_down) // 2, (columns + 1 - high_across) // 2
        offsets = (0, 0)
        if self.wavelet is wavelet.SHARP:
            offsets = wavelet.SHARP_DEADZONE_OFFSETS[min(level, 3)][orientation]
        return Band((plane, level, orientation), shape, step, lowest, offsets)

    def picture(self, codewords, kind, weights):
        """Return the planes that a picture's texture codewords give."""
        coarsest = range(self.levels, self.spatial_layers, -1)
        finer = ([level] for level in range(self.spatial_layers, self.reduce, -1))
        chroma_shifts, bands = self.format.shifts()[-1], {}
        for data, levels in zip(codewords, [coarsest, *finer], strict=True):
            group = [
                self.band(plane, level, orientation)
                for level, plane, orientation in itertools.product(levels, self.planes, range(4))
                if orientation or level == self.levels
            ]
            TextureDecoder(group, chroma_shifts, kind, self.graphic, self.header.version).read(data)
            bands |= {band.name: wrap(band.coefficients(), 2 * self.bits) for band in group}
        for (plane, level, orientation), band in bands.items() if self.block else ():
            shifts = [level + shift for shift in self.format.shifts()[plane]]
            own = weights // 2 if plane else weights
            unweighted = regions.unweighted(band, own, self.block, shifts, 2 * self.bits)
            bands[plane, level, orientation] = unweighted
        return [self.plane(bands, plane) for plane in self.planes]

    def plane(self, bands, plane):
        """Return one plane's working samples, by the inverse wavelet transform."""
        low, wide = bands[plane, self.levels, 0], 2 * self.bits
        for level in range(self.levels, self.reduce, -1):
            details = (bands[plane, level, orientation] for orientation in (1, 2, 3))
            low = wavelet.synthesize([low, *details], self.wavelet.factors, wide)
        low = saturate(wrap(low << self.fraction_bits, wide) if self.lossless else low, self.bits)
        dc_gain = 4096
        for times, size in itertools.product(range(self.reduce), self.format.shapes()[plane]):
            if halved(size, times) > 1:
                dc_gain = dc_gain * self.wavelet.dc_gain >> 12
        return (low * ((1 << 24) // dc_gain) + 2048) >> 12

    def motion_parts(self, step, picture):
        """Return a picture's coded weight map, and its coded motion."""
        data = picture.motion.data
        return regions.split(step, data) if self.block else (b"", data)

    def weight_maps(self, pictures, fields):
        """Return each frame's weight map, which is flat without the tool."""
        block, maps = self.block or 2**14, {}
        shape = -(-self.format.height // block), -(-self.format.width // block)
        for step, picture in pictures.items():
            references = [maps[frame] for frame in step.references]
            prediction = regions.predicted(shape, block, fields.get(step), references)
            maps[step.frame] = regions.corrected(prediction, self.motion_parts(step, picture)[0])
        return maps

    def fields(self, steps, pictures):
        """Return the motion field of each step that has a picture and references."""
        size, fields = (self.format.width, self.format.height), {}
        precision, min_block = self.tools["motion.precision"], self.tools["motion.min_block"]
        for step, picture in pictures.items():
            if step.references:
                distances = (*(frame - step.frame for frame in step.references), 0)[:2]
                fields[step] = Field(*size, distances, precision, min_block)
                if parent := parent_of(step, steps):
                    fields[step].inherit(fields[parent], step.frame - parent.frame)
                fields[step].read(
                    self.motion_parts(step, picture)[1], self.tools["motion.coder"] == "counters"
                )
        return fields

    def inverse_lifting(self, plane, pictures, fields):
        """Return one plane of every frame, in order of time."""
        overlap = 0 if self.graphic else self.tools["motion.overlap"]
        has_update = self.tools["temporal.update"] != "none" and not self.graphic
        canvas = Canvas(self.format, self.reduce, self.lossless)
        lifting, frames = PlaneLifting(canvas, plane, overlap), {}

        def link(step, ref_index):
            weighting = fields[step].weighting[ref_index]
            residual = lifting.weighted_residual(pictures[step][plane], *weighting)
            return residual, fields[step].patches(ref_index)

        def update(frame, steps):
            links = [link(step, step.references.index(frame)) for step in steps]
            nearest = min(abs(step.frame - frame) for step in steps)
            ceiling = 32 if self.tools["temporal.ceiling"] == "fixed" else min(4 * nearest, 8)
            return lifting.update(links, ceiling)

        def prediction(step):
            pairs = zip(step.references, fields[step].weighting, strict=True)
            references = [lifting.weighted(frames[frame], *weighting) for frame, weighting in pairs]
            return lifting.prediction(references, [fields[step].patches(n) for n in range(3)])

        for _, group in itertools.groupby(pictures, lambda step: step.level):
            steps = list(group)
            for frame in frames if has_update else ():
                if users := [step for step in steps if frame in step.references]:
                    frames[frame] = wrap(frames[frame] - update(frame, users), self.bits)
            for step in steps:
                predicted = prediction(step) if step.references else 0
                frames[step.frame] = wrap(pictures[step][plane] + predicted, self.bits)
        return [frames[frame] for frame in sorted(frames)]

    def filtered(self, planes, weights):
        """Recentre a frame's planes, or restore them and filter their chroma."""
        if self.reduce:
            phase = 16 - (16 >> self.reduce)
            return [p if self.graphic else shifted(p, phase, phase, self.bits) for p in planes]
        cutoff, extra_bits = self.segment.cutoff, self.header.error_depth - 8
        is_fine = cutoff < 224 + 32 * max(extra_bits - self.settings.spare_bits, 0)
        if is_fine or self.tools["spatial.restoration"] == "false":
            return planes
        cutoff += 16 * self.settings.restoration_offset - 32 * extra_bits
        table, result = tables.restoration_weights(self.header.version, self.graphic), []
        for plane, (across, down) in zip(planes, self.format.shifts(), strict=True):
            rows = np.arange(plane.shape[0]) // 8 * 8 + 4 << down
            columns = np.arange(plane.shape[1]) // 32 * 32 + 16 << across
            exponents = regions.exponents_at(weights, self.block or 2**14, rows, columns)
            step = strength(cutoff - 8 * exponents, self.sample_bits)
            plane = restored(plane, table, bool(result), step, self.bits)
            if result and self.tools["spatial.chroma_filter"] == "true":
                plane = chroma_filtered(result[0], plane, (across, down), step, self.bits)
            result.append(plane)
        return result

    def output(self, samples, plane):
        """Round a plane to the clip's depth, and paint its borders."""
        samples = wrap(samples + (1 << self.sample_bits - 1) + (1 << self.fraction_bits - 1), 32)
        highest = (1 << self.format.depth) - 1
        samples = np.clip(samples >> self.fraction_bits, 0, highest)
        shifts = self.format.shifts(self.reduce)[plane]
        samples = self.settings.painted(samples, plane, self.size, shifts, self.reduce, highest)
        return samples.astype(np.uint8 if self.format.depth == 8 else np.uint16)

    def frames(self):
        """Return the segment's frames in order of time, each as a tuple of planes."""
        schedule, levels = self.tools["temporal.schedule"], self.tools["temporal.levels"]
        steps = steps_of(schedule, levels, self.segment.start, self.segment.length)
        coded, pictures = dict(zip(steps, self.segment.pictures, strict=False)), {}
        fields = self.fields(steps, coded)
        maps = self.weight_maps(coded, fields)
        for step, picture in coded.items():
            kind = (2 if step.level <= 2 else 1) if step.references else 0
            codewords = [codeword.data for codeword in picture.texture]
            pictures[step] = self.picture(codewords, kind, maps[step.frame])
        lifted = (self.inverse_lifting(plane, pictures, fields) for plane in self.planes)
        frames = map(self.filtered, zip(*lifted, strict=True), map(maps.get, sorted(maps)))
        return [tuple(map(self.output, frame, self.planes)) for frame in frames]
