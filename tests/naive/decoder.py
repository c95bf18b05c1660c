"""A whole segment, by docs/format/README.md. The schedule is the package's own."""

import itertools
from dataclasses import replace

import numpy as np

from mctfcodec.pipeline.stages import Stages
from mctfcodec.spatial.dwt import CDF_9_7, HAAR, LE_GALL_5_3, SHARP_9_7
from mctfcodec.spatial.restoration import table_for
from naive import wavelet
from naive.integers import halved, saturate, wrap
from naive.lifting import PlaneLifting, shifted
from naive.motion import Field
from naive.restoration import restored
from naive.settings import Settings
from naive.texture import Band, TextureDecoder

SHARP_HINTS = {
    1: [(0, 0), (-42, 23), (23, -42), (-32, -32)],
    2: [(0, 0), (-15, 15), (15, -15), (-8, -8)],
    3: [(0, 0), (-9, 9), (9, -9), (-5, -5)],
}


class Decoder:
    def __init__(self, header, segment):
        self.stages, self.version = Stages.for_stream(header), header.version
        self.header = header
        self.segment, self.settings = segment, Settings(segment.settings)
        self.size = [halved(n, header.scale) for n in (header.format.width, header.format.height)]
        top, bottom, left, right = self.settings.lines
        width, height = self.size[0] - left - right, self.size[1] - top - bottom
        self.format = replace(header.format, width=width, height=height)
        self.canvas = replace(self.stages.canvas, format=self.format)
        self.config, self.graphic = self.stages.config, self.settings.graphic
        self.reduce, self.lossless = header.reduce - header.scale, self.canvas.lossless
        self.sample_bits, self.bits = (13, 16) if self.format.depth <= 10 else (20, 32)
        self.fraction = self.sample_bits - self.format.depth
        lossy = CDF_9_7 if self.config.spatial.wavelet == "cdf" else SHARP_9_7
        self.wavelet = HAAR if self.graphic else LE_GALL_5_3 if self.lossless else lossy
        natural = (min(self.format.width, self.format.height) // 8).bit_length() - 1
        self.levels = max(min(natural, 6), header.spatial_layers - header.scale + 1)
        self.planes = range(len(self.format.plane_shapes))

    def band(self, plane, level, orientation):
        right, lower = orientation & 1, orientation >> 1
        rows, columns = (halved(size, level - 1) for size in self.format.plane_shapes[plane])
        norms = self.wavelet.low_norms[level - 1], self.wavelet.high_norms[level - 1]
        weight = norms[right] * norms[lower] >> 12
        if plane:
            weight = weight * self.config.spatial.chroma_weight // 100
        lowest = max((weight * weight).bit_length() // 2 - 11, 0) if self.lossless else 0
        step = 1 << (16 - lowest) if self.lossless else (1 << 28) // weight
        shape = (rows + 1 - lower) // 2, (columns + 1 - right) // 2
        hints = SHARP_HINTS[min(level, 3)][orientation] if self.wavelet is SHARP_9_7 else (0, 0)
        return Band((plane, level, orientation), shape, step, lowest, hints)

    def picture(self, codewords, kind):
        layers, bands = self.config.spatial.layers, {}
        finer = ([level] for level in range(layers, self.reduce, -1))
        for data, levels in zip(codewords, [range(self.levels, layers, -1), *finer], strict=True):
            group = [
                self.band(plane, level, orientation)
                for level, plane, orientation in itertools.product(levels, self.planes, range(4))
                if orientation or level == self.levels
            ]
            TextureDecoder(
                group, self.format.plane_shifts[-1], kind, self.graphic, self.version
            ).read(data)
            bands |= {band.name: wrap(band.coefficients(), 2 * self.bits) for band in group}
        return [self.plane(bands, plane) for plane in self.planes]

    def plane(self, bands, plane):
        low, wide = bands[plane, self.levels, 0], 2 * self.bits
        for level in range(self.levels, self.reduce, -1):
            details = (bands[plane, level, orientation] for orientation in (1, 2, 3))
            low = wavelet.synthesize([low, *details], self.wavelet.factors, wide)
        low = saturate(wrap(low << self.fraction, wide) if self.lossless else low, self.bits)
        gain = 4096
        for times, size in itertools.product(range(self.reduce), self.format.plane_shapes[plane]):
            if halved(size, times) > 1:
                gain = gain * self.wavelet.dc_gain >> 12
        return (low * ((1 << 24) // gain) + 2048) >> 12

    def fields(self, schedule, pictures):
        options, parents, fields = self.config.motion, schedule.parents(), {}
        for step, picture in pictures.items():
            if step.references:
                distances = (*(frame - step.frame for frame in step.references), 0)[:2]
                size = self.format.width, self.format.height
                fields[step] = Field(*size, distances, options.precision, options.min_block)
                if step in parents:
                    fields[step].inherit(fields[parents[step]], step.frame - parents[step].frame)
                fields[step].read(picture.motion.data, options.coder == "counters")
        return fields

    def unlift(self, plane, pictures, fields):
        """One plane of every frame, in order of time."""
        overlap = 0 if self.graphic else self.config.motion.overlap
        updates = self.config.temporal.update != "none" and not self.graphic
        lifting, frames = PlaneLifting(self.canvas, plane, overlap), {}

        def link(step, side):
            residual = lifting.carried_back(pictures[step][plane], *fields[step].lighting[side])
            return residual, fields[step].patches(side)

        def prediction(step):
            lit = zip(step.references, fields[step].lighting, strict=True)
            references = [lifting.relit(frames[frame], *lighting) for frame, lighting in lit]
            return lifting.prediction(references, [fields[step].patches(n) for n in range(3)])

        for _, group in itertools.groupby(pictures, lambda step: step.level):
            steps = list(group)
            for frame in frames if updates else ():
                links = [link(s, s.references.index(frame)) for s in steps if frame in s.references]
                nearest = min(
                    (abs(s.frame - frame) for s in steps if frame in s.references), default=0
                )
                ceiling = 32 if self.config.temporal.ceiling == "fixed" else min(4 * nearest, 8)
                frames[frame] = wrap(frames[frame] - lifting.update(links, ceiling), self.bits)
            for step in steps:
                predicted = prediction(step) if step.references else 0
                frames[step.frame] = wrap(pictures[step][plane] + predicted, self.bits)
        return [frames[frame] for frame in sorted(frames)]

    def output(self, samples, plane):
        if self.reduce and not self.graphic:
            phase = 16 - (16 >> self.reduce)
            samples = shifted(samples, phase, phase, self.bits)
        elif self.config.spatial.restoration and not self.reduce:
            table, widths = table_for(self.version, self.graphic), (self.sample_bits, self.bits)
            cut, deeper = self.segment.cutoff, self.header.error_depth - 8
            if cut >= 224 + 32 * max(deeper - self.settings.spare_bits, 0):
                cut += 16 * self.settings.offset - 32 * deeper
                samples = restored(samples, table, plane > 0, cut, *widths)
        samples = wrap(samples + (1 << self.sample_bits - 1) + (1 << self.fraction - 1), 32)
        highest = (1 << self.format.depth) - 1
        samples = np.clip(samples >> self.fraction, 0, highest)
        shifts = [shift + self.reduce for shift in self.format.plane_shifts[plane]]
        samples = self.settings.painted(samples, plane, self.size, shifts, self.reduce, highest)
        return samples.astype(np.uint8 if self.format.depth == 8 else np.uint16)

    def frames(self):
        segment = self.segment
        schedule = self.stages.schedule(segment.start, segment.length)
        coded, pictures = dict(zip(schedule.steps, segment.pictures, strict=False)), {}
        for step, picture in coded.items():
            kind = (2 if step.level <= 2 else 1) if step.references else 0
            pictures[step] = self.picture([codeword.data for codeword in picture.texture], kind)
        fields = self.fields(schedule, coded)
        planes = [
            [self.output(each, plane) for each in self.unlift(plane, pictures, fields)]
            for plane in self.planes
        ]
        return list(zip(*planes, strict=True))
