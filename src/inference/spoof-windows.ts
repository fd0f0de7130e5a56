// Judges a recording in windows as well as whole, so that a fake among genuine sentences is found.
import { SAMPLE_RATE } from '../audio/limits.js';
import { readable } from '../audio/vad/speech-only.js';
import { mean } from '../core/vectors.js';
import { toLlr } from '../scoring/calibration.js';
import type { SpoofDecision } from '../scoring/decision.js';
import { quantile } from '../scoring/metrics.js';
import {
  assessSpoof,
  isSurelyFake,
  type SpoofFinding,
  type SpoofOutput,
} from '../scoring/spoof.js';
import { castsDoubtOnFake, type Detection, type Detector, spoofWarnings } from './detect.js';
import { embedAudio, embedWaveform } from './embed.js';
import { DETECTOR_SAMPLES, scoreWindow } from './published-detector.js';
import type { Recording, Segment } from './recording.js';
import { warningOf } from './warnings.js';

/** In samples. A head hears the speech alone, and a published detector the recording as it is. */
const windowsOf = ({ convention }: Detector): { windowSamples: number; hopSamples: number } =>
  convention
    ? { windowSamples: DETECTOR_SAMPLES, hopSamples: 2 * SAMPLE_RATE }
    : { windowSamples: 3 * SAMPLE_RATE, hopSamples: SAMPLE_RATE };

/** Published detectors give false alarms on less audio. */
const MIN_DETECTOR_SAMPLES = 2 * SAMPLE_RATE;

/** A head judges so little speech only whole. */
const MAX_SENTENCE_SAMPLES = 5 * SAMPLE_RATE;

/** A window is judged if it has this share of the speech that the fullest one has. */
const MIN_SPEECH_SHARE = 0.4;

/**
 * The evidence that one window needs, beside the logarithm of the number of places that it could
 * have. Half of the median window's is put down to the speaker and the channel.
 */
const SPLICE_LLR = 0.55;

/** `start` and `end` are those of the hop around its centre, so that the windows tile the audio. */
type Window = Segment & SpoofOutput;

const overlap = (a: Segment, b: Segment): number =>
  Math.max(0, Math.min(a.end, b.end) - Math.max(a.start, b.start));

/** The time in the file of a sample of the concatenated `segments`. At a joint, an end is the earlier time. */
function timeIn(segments: Segment[], sample: number, isEnd = false): number {
  let left = sample / SAMPLE_RATE;
  for (const { start, end } of segments) {
    if (left < end - start + (isEnd ? 1e-6 : -1e-6)) return start + left;
    left -= end - start;
  }
  return segments[segments.length - 1].end;
}

async function scoreWindows(detector: Detector, recording: Recording): Promise<Window[]> {
  const { session, convention } = detector;
  const { windowSamples, hopSamples } = windowsOf(detector);
  const { waveform, start } = recording.raw;
  const { samples, read, segments } = convention
    ? { ...readable(waveform), segments: [{ start, end: start + waveform.length / SAMPLE_RATE }] }
    : recording;
  const length = Math.min(samples, windowSamples);
  const hops = Math.ceil((samples - length) / hopSamples);
  const hop = hops && (samples - length) / hops;
  const span = (first: number, end: number): Segment => ({
    start: timeIn(segments, first),
    end: timeIn(segments, end, true),
  });
  const edge = (i: number): number =>
    i === 0 ? 0 : i > hops ? samples : (i - 0.5) * hop + length / 2;
  const speech = Array.from({ length: hops + 1 }, (_, i) => {
    const heard = span(i * hop, i * hop + length);
    return recording.segments.reduce((sum, each) => sum + overlap(each, heard), 0);
  });
  const enough = MIN_SPEECH_SHARE * speech.reduce((a, b) => Math.max(a, b));
  const windows: Window[] = [];
  for (const [i, seconds] of speech.entries()) {
    if (seconds < enough) continue;
    const data = await read(Math.round(i * hop), length);
    if (data.every((x) => x === data[0])) continue;
    const { spoof = NaN, novelty }: Partial<SpoofOutput> = convention
      ? { spoof: await scoreWindow(session, convention, data) }
      : await embedWaveform(session, data);
    windows.push({ ...span(edge(i), edge(i + 1)), spoof, novelty });
  }
  return windows;
}

/** The runs of windows that lean towards a fake. */
function leaningRuns(windows: Window[], { calibration }: SpoofDecision): Window[][] {
  const runs: Window[][] = [[]];
  for (const window of windows)
    if (toLlr(calibration, window.spoof) < 0) runs[runs.length - 1].push(window);
    else runs.push([]);
  return runs.filter(({ length }) => length > 0);
}

const spanOf = (parts: Segment[]): Segment => ({
  start: parts[0].start,
  end: parts[parts.length - 1].end,
});

/**
 * The finding on a recording, or on its worst window if only some `stretches` of it are fakes.
 * `whole` is the head's output for all of its speech, if that is known.
 */
export async function judgeRecording(
  detector: Detector,
  recording: Recording,
  whole?: Partial<SpoofOutput>,
): Promise<SpoofFinding & { stretches: Segment[] }> {
  const { session, decision, convention } = detector;
  const { samples, segments, isNarrowBand } = recording;
  const assess = ({ spoof = NaN, novelty }: Partial<SpoofOutput>): SpoofFinding =>
    assessSpoof(decision, { spoof, novelty, isNarrowBand });
  const hasWindows = convention || samples > MAX_SENTENCE_SAMPLES;
  const windows = hasWindows ? await scoreWindows(detector, recording) : [];
  const finding = assess(
    convention
      ? { spoof: mean(windows.map(({ spoof }) => spoof)) }
      : (whole ?? (await embedAudio(session, recording))),
  );
  if (convention && recording.raw.waveform.length < MIN_DETECTOR_SAMPLES)
    return { ...finding, doubt: 'unfamiliar-recording', stretches: [] };
  const runs = leaningRuns(windows, decision);
  if (isSurelyFake(finding))
    return { ...finding, stretches: (runs.length > 0 ? runs : [segments]).map(spanOf) };

  const needed = SPLICE_LLR + Math.log(Math.max(1, samples / windowsOf(detector).windowSamples));
  const evidenceOf = ({ spoof }: Window): number => -toLlr(decision.calibration, spoof);
  const usual = quantile(windows.map(evidenceOf), 0.5);
  const isSplice = (window: Window): boolean =>
    evidenceOf(window) - usual / 2 > needed && isSurelyFake(assess(window));
  const stretches = runs.filter((run) => run.some(isSplice)).map(spanOf);
  const [worst] = windows.filter(isSplice).sort((a, b) => b.spoof - a.spoof);
  return { ...(worst ? assess(worst) : finding), stretches };
}

export async function detect(detector: Detector, recording: Recording): Promise<Detection> {
  const { name, samples, warningCodes } = recording;
  const finding = await judgeRecording(detector, recording);
  const { spoofScore, genuineLlr, fake, stretches } = finding;
  const warnings = [
    ...warningCodes.map((code) => warningOf(code, name)),
    ...spoofWarnings(finding, name, detector.decision),
  ];
  const inconclusive = warnings.some(castsDoubtOnFake);
  const speechSeconds = samples / SAMPLE_RATE;
  return { spoofScore, genuineLlr, fake, inconclusive, stretches, speechSeconds, warnings };
}
