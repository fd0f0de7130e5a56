// One recording of a case: which file it is, which of its speech was used, a picture and a player.
import { powerOf, windowed } from '../../audio/dsp/frames.js';
import { hann, spectrumOf } from '../../audio/dsp/spectrum.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { encodeMp3 } from '../../audio/mp3.js';
import { abridged } from '../../core/collections.js';
import { mean, peakOf, scaled } from '../../core/vectors.js';
import type { Recording, Segment } from '../../inference/recording.js';
import { heatMap } from '../heat-map.js';
import { COLOURS, element, type Html } from '../page.js';
import { renderPng } from '../png.js';
import { box, caption, code, facts } from './layout.js';
import { formatCount } from './verbal-scale.js';

export interface FileFacts {
  name: string;
  /** Absent for a file that could not be read. */
  sha256?: string;
  size?: number;
}

/** The part of a file that was examined. */
export interface Examined {
  waveform: Float32Array;
  /** Where it starts in the file, in seconds. */
  start: number;
  speech: Recording;
  format?: string;
  sampleRate?: number;
  fileSeconds: number;
  channel?: number;
  track?: number;
}

const [WIDTH, LEFT, WAVE_HEIGHT, BANDS, SPECTRUM_HEIGHT] = [700, 45, 44, 64, 80];
const FRAME = 512;
const RANGE_DECIBELS = 65;
const MAX_LISTED_SEGMENTS = 40;

const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64');

/** A bitmap, as a cell for each value would make the page megabytes long. */
async function spectrogram(waveform: Float32Array): Promise<Uint8Array> {
  const [window, binsPerBand] = [hann(FRAME), FRAME / 2 / BANDS];
  const levels = new Float32Array(BANDS * WIDTH);
  for (let x = 0; x < WIDTH; x++) {
    const centre = Math.floor(((x + 0.5) * waveform.length) / WIDTH);
    const power = powerOf(spectrumOf(windowed(waveform, centre, window), FRAME));
    for (let band = 0; band < BANDS; band++)
      levels[band * WIDTH + x] =
        10 * Math.log10(1e-20 + mean(power.subarray(band * binsPerBand, (band + 1) * binsPerBand)));
  }
  const floor = levels.reduce((a, b) => Math.max(a, b)) - RANGE_DECIBELS;
  const data = levels.map((level) => Math.max(0, level - floor));
  const size = { width: WIDTH, height: BANDS };
  const { markup } = heatMap({ shape: [BANDS, WIDTH], data }, 'ink', { left: 0, top: 0, ...size });
  return renderPng(
    {
      markup: `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${BANDS}">${markup}</svg>`,
    },
    1,
  );
}

async function picture({ waveform, start, speech }: Examined, fakes: Segment[]): Promise<Html> {
  const seconds = waveform.length / SAMPLE_RATE;
  const xOf = (time: number): number => Math.round((10 * WIDTH * (time - start)) / seconds) / 10;
  const bars = (spans: Segment[], y: number, height: number, fill: string): string[] =>
    spans.map(
      (span) =>
        `<rect x="${xOf(span.start)}" y="${y}" width="${(xOf(span.end) - xOf(span.start)).toFixed(1)}" height="${height}" fill="${fill}"/>`,
    );
  const edge = (x: number): number => Math.floor((x * waveform.length) / WIDTH);
  const peak = peakOf(waveform);
  const outline = Array.from({ length: WIDTH }, (_, x) => {
    const height = ((WAVE_HEIGHT - 6) * peakOf(waveform.subarray(edge(x), edge(x + 1)))) / peak;
    return `M${x} ${((WAVE_HEIGHT - height) / 2).toFixed(1)}v${height.toFixed(1)}`;
  });
  const [top, bottom] = [WAVE_HEIGHT + 8, WAVE_HEIGHT + 8 + SPECTRUM_HEIGHT];
  const decade = 10 ** Math.floor(Math.log10(seconds / 10));
  const step = decade * ([1, 2, 5].find((each) => seconds / (each * decade) <= 10) ?? 10);
  const ticks: string[] = [];
  for (let i = Math.ceil(start / step); i * step <= start + seconds; i++)
    ticks.push(
      `<path d="M${xOf(i * step)} ${bottom}v4" stroke="#52606d"/><text x="${xOf(i * step)}" y="${bottom + 16}" text-anchor="middle">${Number((i * step).toFixed(2))} s</text>`,
    );
  const parts = [
    ...bars(speech.segments, 0, WAVE_HEIGHT, '#bcdcf0'),
    ...bars(fakes, WAVE_HEIGHT, 7, COLOURS[1]),
    `<path d="${outline.join('')}" stroke="#1f2933"/>`,
    `<image y="${top}" width="${WIDTH}" height="${SPECTRUM_HEIGHT}" preserveAspectRatio="none" href="data:image/png;base64,${base64(await spectrogram(waveform))}"/>`,
    `<rect y="${top}" width="${WIDTH}" height="${SPECTRUM_HEIGHT}" fill="none" stroke="#9aa5b1"/>`,
    ...[0, 4, 8].map(
      (kilohertz) =>
        `<text x="-5" y="${bottom - (kilohertz * (SPECTRUM_HEIGHT - 9)) / 8}" text-anchor="end">${kilohertz} kHz</text>`,
    ),
    ...ticks,
  ];
  return {
    markup: `<svg viewBox="${-LEFT} 0 ${LEFT + WIDTH + 20} ${bottom + 20}" font-size="11" fill="#52606d" role="img" aria-label="Waveform and spectrogram">${parts.join('')}</svg>`,
  };
}

async function player({ read }: Recording): Promise<Html> {
  const speech = await read();
  const mp3 = await encodeMp3(scaled(speech, 0.9 / peakOf(speech)));
  return { markup: `<audio controls src="data:audio/mpeg;base64,${base64(mp3)}"></audio>` };
}

export const formatSpans = (spans: Segment[]): string =>
  abridged(
    spans.map(({ start, end }) => `${start.toFixed(2)}–${end.toFixed(2)} s`),
    MAX_LISTED_SEGMENTS,
  );

const identity = ({ name, sha256, size }: FileFacts): Parameters<typeof facts>[0] => ({
  File: size === undefined ? name : `${name} (${formatCount(size)} bytes)`,
  'SHA-256': sha256 === undefined ? undefined : code(sha256),
});

export const unusedExhibit = (file: FileFacts): Html => facts(identity(file));

/** `fakes` are the stretches that seem fake. */
export async function exhibit(
  file: FileFacts,
  examined: Examined,
  fakes: Segment[] = [],
): Promise<Html> {
  const { waveform, start, speech, format, sampleRate = 0, fileSeconds, channel, track } = examined;
  const { channels, tracks } = speech;
  // Opus has no sample rate of its own.
  const rate = format !== 'Opus' && `${formatCount(sampleRate)} Hz`;
  const end = start + waveform.length / SAMPLE_RATE;
  const part = [
    tracks > 1 && (track ? `track ${track} of ${tracks}` : `${tracks} tracks`),
    channels > 1 && (channel ? `channel ${channel}` : 'all channels, mixed'),
    end - start < fileSeconds - 0.005 && formatSpans([{ start, end }]),
  ].filter(Boolean);
  return box('exhibit', [
    facts({
      ...identity(file),
      Format: [
        format,
        rate,
        channels === 1 ? 'mono' : `${channels} channels`,
        `${fileSeconds.toFixed(2)} s`,
      ]
        .filter(Boolean)
        .join(', '),
      'Part examined': part.join(', ') || undefined,
      'Speech used': `${(speech.samples / SAMPLE_RATE).toFixed(2)} s in all: ${formatSpans(speech.segments)}`,
    }),
    element('figure', [
      await picture(examined, fakes),
      caption(
        `Waveform and spectrogram. Blue marks the speech that was used${fakes.length > 0 ? ', and the orange bar what seems fake' : ''}.`,
      ),
    ]),
    await player(speech),
    box('on-screen', 'The player has only that speech, as a compressed copy.', 'small'),
  ]);
}
