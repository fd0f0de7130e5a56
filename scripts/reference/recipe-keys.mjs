// The page of recipe keys, from the schemas that check a recipe.
import { z } from 'zod';
import { BACKBONES } from '#dist/models/backbones/table.js';
import { FRONTENDS } from '#dist/models/frontends/table.js';
import { FRONTEND_KEYS, MODEL_KEYS } from '#dist/models/settings.js';
import { LOSS_KEYS } from '#dist/training/losses/settings.js';
import { LOSSES } from '#dist/training/losses/table.js';
import { MINERS } from '#dist/training/mining/table.js';
import { RECIPE_KEYS } from '#dist/training/recipe/recipe.js';
import { code, codeList, sentence, table } from './markdown.mjs';

const INTRODUCTION = `These are all the keys of a [recipe](recipes.md). \`--set KEY=VALUE\` gives one on the command line.

A default applies where neither the recipe nor those that it extends set the key. Where the default is none, \`null\` restores it, except under \`frontend\`, \`model\` and \`deepfake\`.`;

const HEADER = ['Key', 'Values', 'Default', 'Meaning'];

/** The JSON Schema of each key. A key that may be null is shown as its other form. */
const withoutNull = ({ anyOf, ...schema }) => ({ ...anyOf?.[0], ...schema });
const propertiesOf = ({ properties = {} }) =>
  Object.entries(properties).map(([key, schema]) => [key, withoutNull(schema)]);
const schemasOf = (keys = {}) => propertiesOf(z.toJSONSchema(z.object(keys), { io: 'input' }));

function rangeOf({ minimum, exclusiveMinimum, maximum, exclusiveMaximum, multipleOf, type }) {
  const isBound = (value) => Math.abs(value) < Number.MAX_SAFE_INTEGER;
  return [
    type === 'integer' ? 'whole number' : 'number',
    isBound(minimum) ? `≥ ${minimum}` : isBound(exclusiveMinimum) && `> ${exclusiveMinimum}`,
    isBound(maximum) ? `≤ ${maximum}` : isBound(exclusiveMaximum) && `< ${exclusiveMaximum}`,
    multipleOf && `multiple of ${multipleOf}`,
  ]
    .filter(Boolean)
    .join(', ');
}

function valuesOf(schema) {
  const [type] = [schema.type].flat();
  if (schema.enum) return codeList(schema.enum);
  if (schema.prefixItems) return 'two numbers';
  if (type === 'array') return `list: ${valuesOf(schema.items)}`;
  if (type === 'number' || type === 'integer') return rangeOf({ ...schema, type });
  return { boolean: '`true`, `false`', string: 'text', object: 'section' }[type];
}

function defaultOf({ default: value, items, properties }) {
  if (value === undefined || properties) return '';
  if (value === null || /^(\[\]|\{\})$/.test(JSON.stringify(value))) return 'none';
  if (!Array.isArray(value)) return code(value);
  return value.length === items?.enum?.length ? 'all' : code(`[${value.join(', ')}]`);
}

function row(key, schema, note = '') {
  if (!schema.description) throw new Error(`the recipe key ${key} needs a .describe()`);
  return [code(key), valuesOf(schema), defaultOf(schema), `${schema.description} ${note}`];
}

const rowsBelow = (prefix, section) =>
  propertiesOf(section).flatMap(([key, schema]) => [
    row(`${prefix}.${key}`, schema),
    ...rowsBelow(`${prefix}.${key}`, schema),
  ]);

/** A table's entries, each with the defaults that it gives to the keys in `changed`. */
const entryTable = (title, entries, changed = () => false) =>
  table(
    [title, 'What it is'],
    entries.map(({ name, description, options, mining }) => {
      const defaults = schemasOf(options)
        .filter(([key, schema]) => changed(key, schema))
        .map(([key]) => `${key}: ${options[key].parse(undefined)}`)
        .concat(mining ? `mining: ${mining}` : []);
      const own = defaults.length > 0 ? ` Its defaults: ${codeList(defaults)}.` : '';
      return [code(name), sentence(description) + own];
    }),
  );

/** The keys that entries add to `common`. Those with one meaning share a row. */
function entryRows(prefix, entries, common = {}) {
  const added = entries.flatMap(({ name, options }) =>
    schemasOf(options).flatMap(([key, schema]) => (key in common ? [] : { name, key, schema })),
  );
  return added.flatMap((first) => {
    const same = added.filter(
      ({ key, schema }) => key === first.key && schema.description === first.schema.description,
    );
    if (same[0] !== first) return [];
    const isAgreed = same.every(({ schema }) => schema.default === first.schema.default);
    const schema = isAgreed ? first.schema : { ...first.schema, default: undefined };
    const note = `For ${codeList(same.map(({ name }) => name))}.`;
    return [row(`${prefix}.${first.key}`, schema, note)];
  });
}

/** A section whose `name` chooses an entry of a table. */
const namedSection = (prefix, { builtIn }, common) => [
  entryTable(code(`${prefix}.name`), builtIn, (key) => key in common),
  table(HEADER, [
    ...schemasOf(common).map(([key, schema]) => row(`${prefix}.${key}`, schema)),
    ...entryRows(prefix, builtIn, common),
  ]),
];

const NAMED_SECTIONS = {
  frontend: () => namedSection('frontend', FRONTENDS, FRONTEND_KEYS),
  model: () => namedSection('model', BACKBONES, MODEL_KEYS),
  losses: () => [
    ...namedSection('losses.N', LOSSES, LOSS_KEYS),
    'In a loss that has `mining`, every clip is an anchor, and a miner chooses its triplets.',
    entryTable(code('losses.N.mining'), MINERS.builtIn),
    table(HEADER, entryRows('losses.N', MINERS.builtIn)),
  ],
};

export function recipeKeysPage() {
  const keys = schemasOf(RECIPE_KEYS);
  const isSection = ([key, { properties }]) => key in NAMED_SECTIONS || properties;
  return [
    '# Recipe keys',
    INTRODUCTION,
    '## Top level',
    table(
      HEADER,
      keys.filter((each) => !isSection(each)).map(([key, schema]) => row(key, schema)),
    ),
    ...keys
      .filter(isSection)
      .flatMap(([key, schema]) => [
        `## ${key}`,
        schema.description,
        ...(NAMED_SECTIONS[key]?.() ?? [table(HEADER, rowsBelow(key, schema))]),
      ]),
  ];
}
