// A 2-D map of some validation speakers: their embeddings along the two principal directions.
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { groupBy } from '../../core/collections.js';
import { type Clip, clipKey } from '../../corpus/manifest.js';
import type { Trial } from '../../corpus/trials/trial-list.js';
import { clipsIn } from '../../evaluation/score-trials.js';
import type { EmbeddedRecording } from '../../inference/embed.js';

/** More could not be told apart by eye, and a new model embeds these before its first step. */
const SHOWN = { speakers: 6, clipsEach: 8 };

export type Point = [x: number, y: number];

/** Clips of the speakers who have most, evenly through each one's sessions. */
export function mappedClips(trials: Trial[]): Clip[] {
  const distinct = new Map(Array.from(new Set(clipsIn(trials)), (clip) => [clipKey(clip), clip]));
  const genuine = [...distinct.values()].filter(({ fake }) => !fake);
  return [...groupBy(genuine, ({ speaker }) => speaker).values()]
    .sort((a, b) => b.length - a.length)
    .slice(0, SHOWN.speakers)
    .flatMap((own) => {
      const length = Math.min(own.length, SHOWN.clipsEach);
      return Array.from({ length }, (_, i) => own[Math.floor((i * own.length) / length)]);
    });
}

/** A point for each clip; none if an embedding is not finite. */
export function mapOf(clips: Clip[], embedded: Map<string, EmbeddedRecording>): Point[] {
  const rows = clips.map((clip) => (embedded.get(clipKey(clip)) as EmbeddedRecording).embedding);
  if (rows.length < 2 || !rows.every((row) => row.every(Number.isFinite))) return [];
  const centred = new Matrix(rows).center('column');
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(
    centred.mmul(centred.transpose()),
    { assumeSymmetric: true },
  );
  // The eigenvalues rise.
  const along = (row: number, axis: number): number =>
    eigenvectorMatrix.get(row, axis) * Math.sqrt(Math.max(0, realEigenvalues[axis]));
  return rows.map((_, i) => [along(i, rows.length - 1), along(i, rows.length - 2)]);
}
