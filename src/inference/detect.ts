// Deepfake detection, by the model's spoof head or by a detector of its own.

import { InputError } from '../core/errors.js';
import type { Session } from '../runtime/session.js';
import type { SpoofDecision } from '../scoring/decision.js';
import { assessSpoof, DOUBTS, isSurelyFake, type SpoofFinding } from '../scoring/spoof.js';
import type { EmbeddedRecording } from './embed.js';
import type { Segment } from './recording.js';
import { type Warning, warningOf } from './warnings.js';

/** A speaker model that has a spoof head, or with a `convention` a published detector. */
export interface Detector {
  session: Session;
  decision: SpoofDecision;
  convention?: DetectorConvention;
  /** Of a published detector's file. */
  sha256?: string;
}

export interface DetectorConvention {
  preemphasis: number;
  /** The spoof score is the sum of the logits with these weights. */
  weights: [number, number];
  /** The spoof score above which a recording is a fake, until the detector is calibrated. */
  threshold: number;
}

export interface Detection extends Omit<SpoofFinding, 'doubt'> {
  /** Whether `fake` is only a guess. `warnings` says why. */
  inconclusive: boolean;
  /** The parts that seem fake. */
  stretches: Segment[];
  speechSeconds: number;
  warnings: Warning[];
}

export function noDetector(location: string): never {
  throw new InputError(
    `${location}: has no spoof head, as it was never trained on fakes; add --detector spectra, or train with it as --init on a --dataset that has fakes (see: voxmetric train --help)`,
    'no-spoof-head',
  );
}

/** What was found when the recording was embedded, or else what the head's stored output gives. */
export const findingOf = (
  head: SpoofDecision | undefined,
  { detection, spoof, ...rest }: Partial<EmbeddedRecording>,
): EmbeddedRecording['detection'] =>
  detection ?? (head && spoof !== undefined ? assessSpoof(head, { ...rest, spoof }) : undefined);

/** What a result must say of the finding on the recording `name`. */
export const spoofWarnings = (
  { doubt, genuineLlr }: SpoofFinding,
  name: string,
  head?: SpoofDecision,
): Warning[] => [
  ...(doubt ? [warningOf(doubt, name)] : []),
  ...(genuineLlr === null ? [warningOf('uncalibrated-detector', 'the detector')] : []),
  ...(genuineLlr !== null && head?.unfitted ? [warningOf('uncalibrated', 'the spoof head')] : []),
];

export const isAboutCloning = ({ code }: Warning): boolean =>
  ['uncalibrated', 'uncalibrated-detector', 'reference-seems-fake', ...DOUBTS].includes(code);

/** The other causes of an inconclusive result concern who speaks, and do not make a fake less sure. */
export const castsDoubtOnFake = ({ code }: Warning): boolean =>
  ['little-speech', 'reference-seems-fake', ...DOUBTS].includes(code);

/** Of several questioned recordings, the one that seems most fake counts, if all were judged. */
export function worstFinding(
  head: SpoofDecision | undefined,
  recordings: EmbeddedRecording[],
): EmbeddedRecording['detection'] {
  const findings = recordings.map((each) => findingOf(head, each));
  const rank = (each?: SpoofFinding): number =>
    isSurelyFake(each) ? 3 : !each ? 2 : Number(each.doubt !== undefined);
  return findings.sort(
    (a, b) => rank(b) - rank(a) || Number(b?.spoofScore) - Number(a?.spoofScore),
  )[0];
}
