// A model's signature: its embedding of a fixed sound. Voiceprints and galleries identify their
// model by it. Unlike a hash, it survives recalibration and int8 quantisation.
import { SAMPLE_RATE } from '../audio/limits.js';
import { bytesOf, fromLatin1, toLatin1 } from '../core/bytes.js';
import { InputError } from '../core/errors.js';
import { dot, meanDirection } from '../core/vectors.js';

/** Quantising a model keeps its signature above this, and unrelated models lie near 0. */
const SAME_MODEL_COSINE = 0.98;

/** The signatures of the named models, as int8 in base64. */
const NAMED_SIGNATURES = {
  mini: 'Esh4kMzjvr4y0QM1qSPr5TVWzwf/BVUB4vII1+8Q8RbtL2wFsxYR2zUKFByyMvj4AAxNeb3DJAhW0Ns2RsTgDiTKAXzXQQfp3/zR1XkoEEMO9x8dN0P6zCnpF/njNOw1ziLtBiYrCcXJADIF2v8EsBAT/BIJDwb+Qdss2OcdRf7szPjrARAWI+Uf+wfuCMb12QK+HOwM+AASJ1Y4EujPVCnr8hPf+T3dIy8qHgUB9tIo5NEb+/fiFe3/GCXWJfsaViHYHQIECAsGHyAQDxMJ7fXP99IFtOsU0xw4D/zUCQf09f/rDNHt8e7w6vPZ4QXm+R72vOXf9xkBtx7z9CgG5PwY9ial1+TkL9vv9RbLGA9a+dMJ8yYWOBU4DxPfAOsnHTE4/9zy/S8egREFPQESAPT//g0rPO7nAuvRKvX/1wUZExwq3Q8m//YjDSTbQgfk1wzs3qIfJSfU8yHMASEvGu7V/Q8nwwLmGgEU1ugJBRzZARPwNCH+GAbgYek9BOEt9/MY/hoiHALgDP3vKNwa7fUO2Q73EuYYFu4I4+D0EAYqAevKFxX44RoGMgQbJtr1uLEXMxAc8x0G8RfbAOwfBA==',
  starter:
    '8RX9H6/nzu8h1fDqDcEdE0z6tvnqJxYrD0ASEMsE7jgUPEMJ7vXwKjKBDgBDAyLz6f8GDS9D6t4Q5tcoBPzVCRkXMSXbDyUF7yMRIeQ+/PTgEuXfpScfGuH6J9IDGh4e89z3BBzJA+4k/BLj8Q4NB9f9FfMvFv4gBeBU6zD/5Cny+xn5ExsYBeYH//Uf5R3w9RDkGAAR6RUV7gHq6/sMDScA89IaDfnkFgUfABcd6PbDthQwDhn4IPz2EN8K9BoD',
  campplus:
    'uvMf78gF+QzoOQ82EOs0HfD+78Zh9NpOMcAMRzLKK98fvdWm0g87PDERERYc9wP63k0nBjsLPdk15eHp2zwIPAgME1oirvgpE/Pv2EknDA808iUTEjIyF9jb9P/fG+YYFfzi50zkOqgNMALnf+n95CoZWyUfUhIV8wb3F/k/MynsMy8CKUYEHdAa7hFF7QgX5fRsOsj7/UHwBs/O//8SGhDyJukjo2kR27Xgyf0gyCr9+EAGCuUB5b24WfvvPMIC',
};

/**
 * Two seconds of a modulated sawtooth. Stored voiceprints and galleries depend on these samples.
 */
export const signatureSound = (): Float32Array =>
  Float32Array.from({ length: 2 * SAMPLE_RATE }, (_, i) => {
    const time = i / SAMPLE_RATE;
    const cycles = 120 * time + 25 * time ** 2;
    return 0.2 * (1.1 + Math.sin(25 * time)) * ((cycles % 1) - 0.5);
  });

export const isSameModel = (stored: ArrayLike<number>, signature: Float32Array): boolean =>
  stored.length === signature.length &&
  dot(new Float32Array(stored), signature) >= SAME_MODEL_COSINE;

/** The short form that embeddings carry: int8 in base64. */
export function encodeSignature(signature: Float32Array): string {
  const peak = Math.max(...signature.map(Math.abs));
  return btoa(toLatin1(bytesOf(Int8Array.from(signature, (x) => Math.round((127 * x) / peak)))));
}

const decodeSignature = (text: string): Float32Array =>
  meanDirection([Float32Array.from(new Int8Array(fromLatin1(atob(text)).buffer))]);

/** Throws if `name` carries the short form of another model's signature. */
export function requireSameModel(name: string, stored: unknown, signature: Float32Array): void {
  if (typeof stored !== 'string' || !/^([a-z\d+/]{4})*([a-z\d+/]{2}[a-z\d+/=]=)?$/i.test(stored))
    throw new InputError(`${name}: the signature of its model is damaged`, 'bad-voiceprint');
  const decoded = decodeSignature(stored);
  if (isSameModel(decoded, signature)) return;
  const maker = modelWithSignature(decoded) ?? 'from a run folder or file';
  throw new InputError(
    `${name}: was made by another model, ${maker}; use that one, or embed the audio again`,
    'wrong-model',
  );
}

const namedSignatures = (): [string, Float32Array][] =>
  Object.entries(NAMED_SIGNATURES).map(([name, text]) => [name, decodeSignature(text)]);

export const modelWithSignature = (stored: ArrayLike<number>): string | undefined =>
  namedSignatures().find(([, signature]) => isSameModel(stored, signature))?.[0];

/**
 * The named models with this embedding size, which is all that a bare vector tells of its model.
 */
export const modelsWithSize = (size: number): string[] =>
  namedSignatures().flatMap(([name, { length }]) => (length === size ? name : []));
