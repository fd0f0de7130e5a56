// NIST's RTTM: a line for each turn of each recording.
import type { SpeakerTurn } from '../../scoring/diarization-error.js';
import { readRows } from './rows.js';
import { lineError } from './text.js';

/** The lines that say nothing of turns: comments, and the format's other types. */
const OTHER_LINE =
  /^(;;|#|[\s,;]*$|(SPKR-INFO|SEGMENT|NOSCORE|NO_RT_METADATA|LEXEME|NON-LEX|NON-SPEECH|FILLER|EDIT|IP|SU|CB|A\/P)\s)/i;

/** Fields are separated by white space. */
const asField = (text: string): string => text.replace(/\s+/g, '_');

export function formatRttm(recording: string, turns: SpeakerTurn[]): string {
  const labels = new Map<string, string>();
  for (const speaker of new Set(turns.map((turn) => turn.speaker))) {
    let label = asField(speaker);
    while ([...labels.values()].includes(label)) label += '_';
    labels.set(speaker, label);
  }
  return turns
    .map(
      ({ start, end, speaker }) =>
        `SPEAKER ${asField(recording)} 1 ${start.toFixed(3)} ${(end - start).toFixed(3)} <NA> <NA> ${labels.get(speaker)} <NA> <NA>\n`,
    )
    .join('');
}

const parseSeconds = (text = ''): number =>
  /^(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text.replace(',', '.')) : NaN;

export function readRttm(file: string): (SpeakerTurn & { recording: string })[] {
  return readRows(file).flatMap((row, i) => {
    const line = row.trim().normalize();
    if (OTHER_LINE.test(line)) return [];
    const fields = line.split(/\s+/);
    const [start, duration] = [fields[3], fields[4]].map(parseSeconds);
    if (
      fields[0].toUpperCase() !== 'SPEAKER' ||
      fields.length < 8 ||
      !Number.isFinite(start + duration)
    )
      throw lineError(
        file,
        i + 1,
        `not a line of RTTM, such as "SPEAKER meeting 1 2.5 0.8 <NA> <NA> host <NA> <NA>" with a start and a duration in seconds: ${line}`,
      );
    // A name that was typed with spaces takes several fields.
    const speaker = fields.slice(7, Math.max(8, fields.length - 2)).join(' ');
    return [{ recording: fields[1], start, end: start + duration, speaker }];
  });
}
