// Warnings about recordings that can still be scored.
import { CUT_SHORT } from '../audio/decode/decode.js';
import type { SignalQuality } from '../audio/dsp/quality.js';

export const LITTLE_SPEECH_SECONDS = 1.5;
const MAX_CLIPPED_FRACTION = 0.025;
const MIN_SNR_DECIBELS = 10;

/** The codes are stable; the wording may change. */
const MESSAGES = {
  'little-speech': `under ${LITTLE_SPEECH_SECONDS} s of speech, which is too little to judge`,
  'narrow-band': 'narrow-band audio, as from a telephone; scores are less reliable',
  clipping: 'clipped, as when recorded too loud; impostors are accepted more often',
  'heavy-noise': `noise within ${MIN_SNR_DECIBELS} dB of the speech; scores are less reliable`,
  'cut-short': CUT_SHORT,
  'channels-differ':
    'its channels differ, and were mixed; if it is a call, choose one with --channel or --track',
  'several-voices': 'seems to hold more than one voice; choose a part with one',
  'references-disagree': 'do not seem to be of one person',
  'no-speech': 'no speech was found, so all of its sound was used',
  'no-segmentation':
    'overlap and quick turns are missed without a segmentation model; to get it, run: voxmetric models --download segmentation-3.0',
  'fewer-speakers': 'fewer speakers could be told apart than were asked for',
  'already-enrolled': 'sounds like someone who is enrolled under another name',
  'may-be-clone': "passes as the speaker's voice, but not at the threshold against clones",
  'reference-seems-fake':
    'seems to be a fake itself, or the detector does not suit such recordings',
  'weak-spoof-ratio': 'the evidence on whether it is a fake is too weak to decide',
  'unfamiliar-recording': 'is unlike the recordings that the detector of fakes was calibrated on',
  'no-channel-calibration':
    'the spoof head finds no fake, but a codec or noise could hide one from it, as it was not calibrated through channels; train it again with --recipe clones',
  'uncalibrated-detector':
    "gives no likelihood ratio, and decides at its makers' threshold; calibrate it with voxmetric analytics --detector",
  'synthetic-model': 'comes from synthetic voices, and cannot judge real recordings',
  uncalibrated: 'was not calibrated, as there were too few clips; its ratio is only a guess',
  'same-audio':
    'is the same audio as a reference, so comparing them says nothing about the speaker',
  'unusual-voice':
    'its voice, noise or room, or that of the reference, is too unusual for this score to tell',
  'under-threshold': 'misses the threshold, but is no more like a stranger than like the speaker',
  'too-early': 'passes the threshold, but not by enough to accept before the audio has ended',
  'lenient-threshold': 'passes the threshold that was given, but is more like a stranger',
  'placeholder-thresholds':
    'its thresholds and ratios are placeholders; fit them with voxmetric calibrate',
  'unreliable-thresholds':
    'its thresholds and ratios were fitted on too few speakers; fit them with voxmetric calibrate',
};

export type WarningCode = keyof typeof MESSAGES;

export interface Warning {
  code: WarningCode;
  /** It starts with the name of the recording. */
  message: string;
}

const INCONCLUSIVE_CODES: ReadonlySet<WarningCode> = new Set([
  'little-speech',
  'channels-differ',
  'several-voices',
  'references-disagree',
  'same-audio',
  'unusual-voice',
  'may-be-clone',
  'under-threshold',
  'too-early',
  'placeholder-thresholds',
  'unreliable-thresholds',
  'reference-seems-fake',
  'weak-spoof-ratio',
  'unfamiliar-recording',
]);

/** Whether a result with these warnings is one that cannot be judged. */
export const isInconclusive = (warnings: readonly Pick<Warning, 'code'>[]): boolean =>
  warnings.some(({ code }) => INCONCLUSIVE_CODES.has(code));

/** Those that make a result inconclusive. */
export const reasonsOf = (warnings: Warning[]): Warning[] =>
  warnings.filter(({ code }) => INCONCLUSIVE_CODES.has(code));

export const warningOf = (code: WarningCode, name: string): Warning => ({
  code,
  message: `${name}: ${MESSAGES[code]}`,
});

/** For a cell of a table. */
export const codesOf = (warnings: Warning[]): string =>
  [...new Set(warnings.map(({ code }) => code))].join(' ');

/** What every verdict of this model must say. */
export const modelWarnings = ({ synthetic }: { synthetic?: true }): Warning[] =>
  synthetic ? [warningOf('synthetic-model', 'the model')] : [];

export const CLONING_NOT_CHECKED =
  'Cloning was not checked: a match says only that the voice is alike. To check it, add --detector spectra or train a spoof head.';

/** The `note` of a result's JSON. */
export const cloningNote = (isChecked: boolean): string | undefined =>
  isChecked ? undefined : CLONING_NOT_CHECKED;

/** These also go to stderr as soon as they are found. */
export const isLogged = (code: WarningCode): boolean =>
  code === 'narrow-band' || code === 'cut-short';

interface RecordingQuality extends Partial<SignalQuality> {
  seconds: number;
  isCutShort?: boolean;
  channelsDiffer?: boolean;
}

export function qualityWarningCodes(quality: RecordingQuality): WarningCode[] {
  const { seconds, clipped = 0, snrDecibels = Infinity } = quality;
  const applies: Partial<Record<WarningCode, boolean>> = {
    'little-speech': seconds < LITTLE_SPEECH_SECONDS,
    'narrow-band': quality.isNarrowBand,
    clipping: clipped > MAX_CLIPPED_FRACTION,
    // A word or two may have no pause in which to measure the noise floor.
    'heavy-noise': snrDecibels < MIN_SNR_DECIBELS && seconds >= 1,
    'cut-short': quality.isCutShort,
    'channels-differ': quality.channelsDiffer,
  };
  return (Object.keys(applies) as WarningCode[]).filter((code) => applies[code]);
}

/** One warning for each code that occurs among many named recordings, with a count. */
export function summariseWarnings(
  recordings: Iterable<[string, readonly WarningCode[]]>,
): Warning[] {
  const names = new Map<WarningCode, string[]>();
  let total = 0;
  for (const [name, codes] of recordings) {
    total++;
    for (const code of codes) (names.get(code) ?? names.set(code, []).get(code))?.push(name);
  }
  return Array.from(names, ([code, clips]) =>
    warningOf(code, `${clips.length} of ${total} clips, such as ${clips[0]}`),
  );
}
