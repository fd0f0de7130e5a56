// JSON manifests: an object on each line, perhaps gzipped; or one array or dictionary of objects.
import fs from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { Gunzip } from 'fflate';
import { InputError, messageOf } from '../../core/errors.js';
import { readHead } from '../../host/files.js';
import { MAX_ROW_CHARACTERS, MAX_TEXT_LINES } from '../limits.js';
import { isComment, readLines } from './rows.js';
import { firstLines, isGzipped, lineError, readJson } from './text.js';

export type JsonObject = Record<string, unknown>;

export interface JsonRow {
  /** In an array or a dictionary, the object's number. */
  line: number;
  value: JsonObject;
}

/** A larger file was written by a program, so it is UTF-8, and is never held whole. */
const MAX_WHOLE_BYTES = 20e6;
const CHUNK_BYTES = 2 ** 14;

export const isObject = (value: unknown): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function* streamedLines(file: string, isCompressed: boolean): Generator<string> {
  const decoder = new StringDecoder();
  let [text, count] = ['', 0];
  const add = (bytes: Uint8Array): void => void (text += decoder.write(bytes as Buffer));
  const gunzip = new Gunzip(add);
  const descriptor = fs.openSync(file, 'r');
  try {
    for (let size = 1; size > 0;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      size = fs.readSync(descriptor, chunk);
      try {
        if (isCompressed) gunzip.push(chunk.subarray(0, size), size === 0);
        else add(chunk.subarray(0, size));
      } catch (error) {
        throw new InputError(`${file}: damaged or truncated (${messageOf(error)})`);
      }
      const lines = text.split('\n');
      text = size > 0 ? (lines.pop() as string) : '';
      if ((count += lines.length) > MAX_TEXT_LINES || text.length > MAX_ROW_CHARACTERS)
        throw lineError(file, count + 1, 'beyond the limit on the number or the length of lines');
      yield* lines;
    }
  } finally {
    fs.closeSync(descriptor);
  }
}

const isDictionary = (value: JsonObject): boolean => Object.values(value).every(isObject);

/** A dictionary's keys become the `id` of its objects. */
function* members(file: string, content: unknown): Generator<JsonRow> {
  const entries = isObject(content) && !isDictionary(content) ? [content] : content;
  for (const [i, [id, value]] of Object.entries(entries ?? {}).entries()) {
    if (!isObject(value)) throw new InputError(`${file}: entry ${i + 1} is not an object`);
    yield { line: i + 1, value: Array.isArray(entries) ? value : { id, ...value } };
  }
}

export const looksLikeJson = (file: string): boolean =>
  /^(\{|\[\s*(\{|$))/.test(firstLines(file).find((line) => !isComment(line)) ?? '');

export function* readJsonRows(file: string): Generator<JsonRow> {
  const isCompressed = isGzipped(readHead(file, 2));
  const first = firstLines(file).find((line) => !isComment(line)) ?? '';
  if (!isCompressed && /^(\[|\{\s*("[^"]*"\s*:\s*\{\s*)?$)/.test(first))
    return yield* members(file, readJson(file));
  const isStreamed = isCompressed || fs.statSync(file).size > MAX_WHOLE_BYTES;
  let [line, rows] = [0, 0];
  for (const raw of isStreamed ? streamedLines(file, isCompressed) : readLines(file)) {
    line++;
    const text = raw.trim();
    if (text === '' || isComment(text)) continue;
    let value: unknown;
    try {
      value = JSON.parse(text);
    } catch (error) {
      throw lineError(file, line, `not valid JSON (${messageOf(error)})`);
    }
    if (!isObject(value)) throw lineError(file, line, 'expected a JSON object');
    if (rows++ === 0 && isDictionary(value)) yield* members(file, value);
    else yield { line, value };
  }
  if (rows === 0) throw new InputError(`${file}: the file is empty`);
}
