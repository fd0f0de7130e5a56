// A transcript is never rewritten: speakers are inserted into its text, so all else stays as it was.

export interface Timed {
  /** In seconds. */
  start: number;
  end: number;
}

export interface Insertion {
  /** A position in the transcript's text. */
  at: number;
  text: string;
}

/** Who speaks in a stretch, or undefined if that is not known. `likely` decides a tie. */
export type SpeakerAt = (stretch: Timed, likely?: string) => string | undefined;

/** A stretch of a transcript, and what would put speakers on it. */
export type Cue = (speakerAt: SpeakerAt) => Insertion[];
