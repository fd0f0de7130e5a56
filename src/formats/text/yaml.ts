// YAML files, within limits that keep a small file from taking a long time or all the memory.
import YAML from 'yaml';
import { InputError, messageOf } from '../../core/errors.js';
import { MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES } from '../limits.js';
import { lineAt, lineError, readText } from './text.js';

const TOO_DEEP = `nested deeper than the limit of ${MAX_YAML_DEPTH} levels`;

const HINTS: Partial<Record<YAML.ErrorCode, string>> = {
  BAD_DQ_ESCAPE: '; put a Windows path in single quotes, or none',
};

type Fail = (position: number | undefined, cause: string) => never;

/** `[0,9, 1,1]` is four whole numbers to YAML, and two fractions to whoever wrote it. */
const hasDecimalCommas = (list: string): boolean =>
  /^\[[\d\s,.-]*\]$/.test(list) && /(?<![.\d])\d+,\d+(?![.\d])/.test(list) && /,\s/.test(list);

/** Building the document recurses, so depth is checked first, on the stream of tokens. */
function checkDepth(text: string, fail: Fail): void {
  const parser = new YAML.Parser();
  for (const token of new YAML.Lexer().lex(text)) {
    Array.from(parser.next(token));
    // The stack also holds the document, and the value that is being read.
    if (parser.stack.length > MAX_YAML_DEPTH + 2) fail(parser.offset, TOO_DEEP);
  }
}

/** Walks the values with aliases expanded. The depth limit also catches an alias that contains itself. */
function checkValues(document: YAML.Document, text: string, fail: Fail): void {
  const [anchors, targets] = [new Map<string, YAML.Node>(), new Map<YAML.Node, unknown>()];
  YAML.visit(document, {
    Node: (_, node) => {
      if (YAML.isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });
  let count = 0;
  const walk = (node: unknown, depth: number): void => {
    if (YAML.isPair(node)) return [node.key, node.value].forEach((part) => walk(part, depth));
    if (!YAML.isNode(node)) return;
    const [start, end] = node.range ?? [];
    if (YAML.isAlias(node)) return walk(targets.get(node), depth);
    if (++count > MAX_YAML_VALUES)
      fail(start, `more than the limit of ${MAX_YAML_VALUES} values, with aliases expanded`);
    if (YAML.isScalar(node)) return;
    if (depth >= MAX_YAML_DEPTH) fail(start, `${TOO_DEEP}, or an alias contains itself`);
    if (hasDecimalCommas(text.slice(start, end)))
      fail(start, 'these commas could mark decimals or items; write decimals with a point');
    for (const item of node.items) walk(item, depth + 1);
  };
  walk(document.contents, 0);
}

/** The file's nodes, with their tags. */
export function readYamlDocument(file: string): YAML.Document {
  const text = readText(file, MAX_YAML_BYTES);
  const fail: Fail = (position, cause) => {
    throw lineError(file, lineAt(text, position ?? 0), cause);
  };
  checkDepth(text, fail);
  const document = YAML.parseDocument(text, {
    merge: true,
    prettyErrors: false,
    logLevel: 'error',
  });
  for (const { code, message, pos } of document.errors) fail(pos[0], message + (HINTS[code] ?? ''));
  checkValues(document, text, fail);
  return document;
}

/** An empty file gives `{}`. `mapString` is applied to each string. */
export function readYaml(file: string, mapString = (text: string): string => text): unknown {
  const document = readYamlDocument(file);
  try {
    const reviver = (_: unknown, value: unknown): unknown =>
      typeof value === 'string' ? mapString(value) : value;
    return document.toJS({ reviver }) ?? {};
  } catch (error) {
    throw new InputError(`${file}: ${messageOf(error)}`);
  }
}
