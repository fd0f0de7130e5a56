// Reads a multipart form into memory. Nothing of it touches the disk.
import type {} from '@fastify/multipart';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { codeOf, InputError, messageOf } from '../core/errors.js';
import { tooLarge } from './refusal.js';

export interface Upload {
  name: string;
  bytes: Uint8Array;
}

export interface FormShape<File extends string, Fields extends z.ZodObject> {
  /** The files that it must have. One that is `many` may be given several times. */
  files: Record<File, { description: string; many?: true }>;
  fields: Fields;
}

export type Form<File extends string, Fields extends z.ZodObject> = Record<File, Upload[]> & {
  fields: z.output<Fields>;
};

export async function readForm<File extends string, Fields extends z.ZodObject>(
  request: FastifyRequest,
  { files, fields }: FormShape<File, Fields>,
  maxMegabytes: number,
): Promise<Form<File, Fields>> {
  const uploads = new Map(Object.keys(files).map((name) => [name, [] as Upload[]]));
  const texts = new Map<string, unknown>();
  const known = [...uploads.keys(), ...Object.keys(fields.shape)];
  let size = 0;
  try {
    for await (const part of request.parts()) {
      const { fieldname: key } = part;
      if (!known.includes(key))
        throw new InputError(`the form has no part "${key}"; choose from: ${known.join(', ')}`);
      if ((part.type === 'file') !== uploads.has(key))
        throw new InputError(
          uploads.has(key)
            ? `${key}: must be an uploaded file; no path or URL is ever opened`
            : `${key}: must be text`,
        );
      if (texts.has(key)) throw new InputError(`${key}: is given twice`);
      if (part.type === 'field') {
        texts.set(key, part.value);
        continue;
      }
      const chunks: Buffer[] = [];
      for await (const chunk of part.file) {
        if ((size += chunk.length) > maxMegabytes * 1e6) throw tooLarge(maxMegabytes);
        chunks.push(chunk);
      }
      uploads.get(key)?.push({ name: part.filename || key, bytes: Buffer.concat(chunks) });
    }
  } catch (error) {
    // The parser's own errors have no code.
    if (codeOf(error) && codeOf(error) !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
    throw new InputError(`the form cannot be read: ${messageOf(error)}`);
  }
  for (const [key, { length }] of uploads)
    if (length === 0 || (length > 1 && !files[key as File].many))
      throw new InputError(`${key}: ${length === 0 ? 'this file is missing' : 'takes one file'}`);
  const parsed = fields.safeParse(Object.fromEntries(texts));
  if (!parsed.success)
    throw new InputError(
      parsed.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('; '),
    );
  return { ...(Object.fromEntries(uploads) as Record<File, Upload[]>), fields: parsed.data };
}
