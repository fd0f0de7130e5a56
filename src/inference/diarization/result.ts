// What `diarize` and `search` take and give.
import type { KnownSpeakers } from '../identification/enrolled-speakers.js';
import type { IdentifyOptions } from '../identification/identify.js';
import type { Warning } from '../warnings.js';

export interface SearchOptions extends Omit<IdentifyOptions, 'top'> {
  /** How many people speak: a number, or the fewest and the most. By default it is estimated. */
  speakers?: number | [min: number, max: number];
  /**
   * A segmentation model: its name, its PyTorch or ONNX file, the bytes of the latter, or "none".
   * By default it is segmentation-3.0 if that is downloaded.
   */
  segmentation?: string | Uint8Array;
  /** A file of SRT, WebVTT or Whisper's JSON, which is written to `out` with the speakers added. */
  transcript?: string;
  /** A folder for the files, or the name of one of them. Without it, nothing is written. */
  out?: string;
}

export interface DiarizeOptions extends SearchOptions {
  /** The people to name. */
  gallery?: KnownSpeakers;
}

export interface DiarizedTurn {
  /** In seconds from the start of the file. */
  start: number;
  end: number;
  /** A name from the gallery, or a label such as speaker-1. */
  speaker: string;
  /** The speaker's place in `speakers`, counted from 1. */
  voice: number;
  /** With a gallery: the voice's score against the nearest person, and the threshold for naming it. */
  score?: number;
  threshold?: number;
  /** With a gallery: whether the voice has no name because it could not be judged. */
  inconclusive?: boolean;
  /** Set if the spoof head or the detector takes this stretch for a fake. It then gets no name. */
  fake?: true;
  /** For a fake, with a gallery: the person whom its voice matches, or null. */
  imitates?: string | null;
}

export interface Participant extends Pick<DiarizedTurn, 'inconclusive' | 'fake' | 'imitates'> {
  speaker: string;
  /** Whether `speaker` is a name from the gallery. */
  enrolled: boolean;
  seconds: number;
  /** Of everyone's speaking time, in which overlap counts for each who talks. */
  share: number;
}

export interface DiarizationFiles {
  rttm?: string;
  json?: string;
  page?: string;
  transcript?: string;
}

export interface Diarization extends DiarizationFiles {
  /** In the order of their starts. They may overlap. */
  segments: DiarizedTurn[];
  /** In the order in which they first speak. */
  speakers: Participant[];
  /** The segmentation model that was used, if any. */
  segmentation: string | null;
  /** Whether a spoof head or a detector could have told a clone. If not, a name is of the voice alone. */
  cloningChecked: boolean;
  /** Whether none of the voices could be judged against the gallery. `warnings` then says why. */
  inconclusive: boolean;
  warnings: Warning[];
}

export interface Turn extends Omit<DiarizedTurn, 'speaker'> {
  /** Null for someone unknown. */
  speaker: string | null;
  score: number;
  threshold: number;
}

export interface Search extends Omit<Diarization, 'segments'> {
  segments: Turn[];
}

export interface DiarizedRecording {
  name: string;
  /** Where in the file the waveform starts, in seconds. */
  start: number;
  waveform: Float32Array;
}

/** A speaker's name or label, and what a reader must know beside it. */
export const captionOf = ({
  speaker,
  fake,
  imitates,
  inconclusive,
}: Pick<Participant, 'speaker' | 'fake' | 'imitates' | 'inconclusive'>): string =>
  speaker +
  (fake
    ? ` (likely deepfake${imitates ? `, imitates ${imitates}` : ''})`
    : inconclusive
      ? ' (inconclusive)'
      : '');
