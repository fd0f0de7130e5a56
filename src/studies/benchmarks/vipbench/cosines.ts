// A model's cosine for each pair, from the audio or from stored embeddings.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../../core/errors.js';
import { note } from '../../../core/log.js';
import { type NdArray, rowsOf } from '../../../core/vectors.js';
import { isFolder, walkFiles } from '../../../host/files.js';
import { type NpzArrays, readNpz, writeNpz } from '../../../formats/tensors/npz.js';
import { forwardSlashes } from '../../../formats/text/text.js';
import type { Warning } from '../../../inference/warnings.js';
import {
  cosine,
  type EmbedderOptions,
  embedFiles,
  reportProblems,
  vectorProblem,
} from '../embedder.js';
import { type Pair, referenceClip, type VipbenchFolder } from './folder.js';

export interface Cosines {
  name: string;
  /** For each layer, the cosine of each pair; NaN where a clip was left out. */
  layers: Float64Array[];
}

const isNpz = (file: string): boolean => /\.npz$/i.test(file);
const nameBelow = (folder: string, file: string): string =>
  forwardSlashes(path.relative(folder, file)).replace(/\.npz$/i, '');

/** Each of `wanted` is a file, a folder of them, or a name in the data set's own embeddings/. */
export function findEmbeddings(
  { root }: VipbenchFolder,
  wanted: string[],
): { name: string; file: string }[] {
  const embeddingsFolder = path.join(root, 'embeddings');
  const filesIn = (folder: string): string[] =>
    isFolder(folder) ? walkFiles(folder).filter(isNpz) : [];
  const files = wanted.flatMap((each) => {
    if (isFolder(each)) {
      const found = filesIn(each);
      if (found.length === 0) throw new InputError(`${each}: holds no .npz file`);
      return found;
    }
    const file = [each, path.join(embeddingsFolder, `${each}.npz`)].find((candidate) =>
      fs.existsSync(candidate),
    );
    if (file) return [file];
    const names = filesIn(embeddingsFolder).map((other) => nameBelow(embeddingsFolder, other));
    const choices = names.length > 0 ? `, and not one of: ${names.join(', ')}` : '';
    throw new InputError(`${each}: no such file${choices}`);
  });
  const distinct = [...new Set(files.map((file) => path.resolve(file)))];
  // A name takes as much of the path as tells the files apart.
  let common = path.dirname(distinct[0] ?? '');
  while (distinct.some((file) => nameBelow(common, file).startsWith('../')))
    common = path.dirname(common);
  return distinct.map((file) => ({ file, name: nameBelow(common, file) }));
}

/** Reads each clip once, and keeps only the references, since layered files run to gigabytes. */
function cosinesOf(
  pairs: Pair[],
  arrays: NpzArrays,
): { layers: Float64Array[]; problems: string[] } {
  const problems: string[] = [];
  let expected: string | undefined;
  const vectorsOf = (clip: string): Float32Array[] | undefined => {
    const array = arrays.get(clip)?.();
    if (!array) return void problems.push(`${clip}: has no embedding`);
    const shape = `(${array.shape.join(', ')})`;
    if (array.shape.length < 1 || array.shape.length > 2 || array.data.length === 0)
      throw new InputError(`"${clip}" has the shape ${shape}, not (size) or (layers, size)`);
    if (shape !== (expected ??= shape))
      throw new InputError(`"${clip}" has the shape ${shape}, where others have ${expected}`);
    const vectors = rowsOf(array.data, array.shape[array.shape.length - 1]);
    const problem = vectors.map(vectorProblem).find(Boolean);
    return problem ? void problems.push(`${clip}: ${problem}`) : vectors;
  };
  const references = new Map(
    Array.from(new Set(pairs.map(referenceClip)), (clip) => [clip, vectorsOf(clip)]),
  );
  const layers: Float64Array[] = [];
  for (const [i, pair] of pairs.entries()) {
    const [reference, comparison] = [references.get(referenceClip(pair)), vectorsOf(pair.id)];
    if (!reference || !comparison) continue;
    for (const [layer, vector] of reference.entries()) {
      layers[layer] ??= new Float64Array(pairs.length).fill(NaN);
      layers[layer][i] = cosine(vector, comparison[layer]);
    }
  }
  return { layers, problems };
}

export function storedCosines(
  { pairs }: VipbenchFolder,
  { name, file }: { name: string; file: string },
  skipBadFiles?: boolean,
): Cosines {
  note(`reading ${file}`);
  const layers = readNpz(file, (arrays) => {
    if (!pairs.some(({ id }) => arrays.has(id))) {
      const [found = 'nothing'] = arrays.keys();
      throw new InputError(
        `arrays must be named after the clips, like ${referenceClip(pairs[0])} and ${pairs[0].id}, but it starts with ${found}`,
      );
    }
    const { layers, problems } = cosinesOf(pairs, arrays);
    reportProblems(problems, 'bad embedding', skipBadFiles);
    if (layers.length === 0) throw new InputError('no pair has both of its embeddings');
    return layers;
  });
  return { name, layers };
}

/** Also returns a way to save the embeddings, so that they need not be made again. */
export async function embeddedCosines(
  { root, pairs }: VipbenchFolder,
  options: EmbedderOptions,
): Promise<Cosines & { warnings: Warning[]; save: (file: string) => void }> {
  const audio = [root, path.dirname(root)]
    .map((folder) => path.join(folder, 'audio'))
    .find(isFolder);
  if (!audio)
    throw new InputError(`${root}: has no audio/ folder; score stored ones with --embeddings`);
  const files = new Map<string, string>();
  for (const [kind, clips] of Object.entries({
    reference: pairs.map(referenceClip),
    comparison: pairs.map(({ id }) => id),
  }))
    for (const clip of clips) files.set(clip, path.join(audio, kind, `${clip}.wav`));
  const { name, vectors, warnings } = await embedFiles(files.values(), options);
  const arrays = [...files].flatMap(([clip, file]): [string, NdArray][] => {
    const data = vectors.get(file);
    return data ? [[clip, { shape: [data.length], data }]] : [];
  });
  const { layers } = cosinesOf(pairs, new Map(arrays.map(([clip, array]) => [clip, () => array])));
  if (layers.length === 0) throw new InputError(`${audio}: no pair has both of its clips`);
  return { name, layers, warnings, save: (file) => writeNpz(file, arrays) };
}
