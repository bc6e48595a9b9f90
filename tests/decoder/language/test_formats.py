import bz2
import lzma
import math
import pickle
import shlex
import shutil
import subprocess

import pytest

from decoder.errors import GrammarError, LexiconError
from decoder.language.formats import grammar_format, load_grammar
from decoder.language.lexicon import Lexicon
from decoder.language.lexicons.formats import lexicon_format
from tests.decoder.language.samples import ARPA, GRAMMARS, LEXICONS, SENTENCES
from tests.decoder.language.scoring import sentences, weight


@pytest.fixture
def file(tmp_path):
    def write(content, name="my file"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", GRAMMARS)
def test_every_format_gives_the_same_sentences(file, name):
    path = file(GRAMMARS[name])
    assert grammar_format(path) == name
    grammar = pickle.loads(pickle.dumps(load_grammar(path)))
    assert {each.lower() for each in sentences(grammar.exact(), 6)} == SENTENCES


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("$d = ONE | TWO; ( SENT-START <$d> SENT-END )", "ONE,TWO,ONE ONE,ONE TWO,TWO ONE,TWO TWO"),
        ("( A { B } )", "A,A B"),
        ("(\nsil < A > sil\n)", "A,A A"),
        ("#ABNF 1.0; $a = b<2-> | c<1-2>;", "b b,c,c c"),
        ("['go on', 'stop',]", "go on,stop"),
        ('["go [unk]", "(a|b)"]', "go,a,b"),
        ("oh computer /1e-20/\nwake /1e-5/", "oh computer,wake"),
        ("yes|no\n[please] go\n(a|) b", "yes,no,go,please go,b,a b"),
        ("[noise] go\n<s> stop </s>\n(laughs) on\nwait <unk>", "go,stop,on,wait"),
        ("1) a\n(2) b\n* c\n• d\n- [ ] e\n// f\n## g\n3.h", "a,b,c,d,e,h"),
        ("press #\n#1 hit\n2.5 up", "press #,#1 hit,2.5 up"),
        ("level (1..3)", "level 1,level 2,level 3"),
        ("go (now\nstop :)", "go now,stop"),
        ("go (a-1)\nstop (a-2)", "go,stop"),
        ("1 2\n3 4\n5", "1 2,3 4,5"),
        ("yes, please\nno, thanks", "yes please,no thanks"),
        ("yes,please\nno,thanks", "yes please,no thanks"),
        ("go\ton\nstop\tit", "go on,stop it"),
        ("LIGHTS: on\nLIGHTS: off", "LIGHTS on,LIGHTS off"),
        ('```json\n// mine\n["go on"]\n```', "go on"),
        ("[A]\nb = go ; why\n<b> on # and why", "go on"),
        ("words = [“go on”, “stop”]", "go on,stop"),
        ("A B\nC D", "A B,C D"),
    ],
)
def test_what_a_file_means(file, text, wanted):
    assert sentences(load_grammar(file(text)).exact(), 2) == set(wanted.split(","))


def test_a_list_means_its_word_pairs_unless_it_is_exact(file):
    for text in ("a b c\nd b e", "a b c\nd b (e|e)"):
        grammar = load_grammar(file(text))
        assert sentences(grammar, 4) == {"a b c", "a b e", "d b c", "d b e"}
        assert sentences(grammar.exact(), 4) == {"a b c", "d b e"}
        assert grammar.accepts("abe") and not grammar.exact().accepts("abe")
    listed = load_grammar(file('["a", "a b", "a c", "d", "a"]'))
    assert listed.exact() is listed
    assert [math.exp(weight(listed, each)) for each in ("a", "ab", "ac", "d")] == pytest.approx([0.25] * 4)


def test_automata_keep_their_weights(file):
    for name, wanted in [
        ("a Sphinx FSG", -0.693),
        ("an OpenFst automaton in text", -0.79),
        ("an HTK word network", -1),
    ]:
        assert weight(load_grammar(file(GRAMMARS[name])), ["stop"]) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"sentences": ["go"]}', "this is JSON"),
        ('[\n{"text": "go"}\n]', "this is JSON"),
        ("[go on, stop]", "JSON is malformed"),
        ('["go", 1]', "not a list of sentences"),
        ('["go",\n"stop"', "line 2: the JSON is malformed"),
        ("language: en\nintents:\n  Go:\n    - go on", "this is YAML"),
        ("sentence,intent\ngo on,go", "a table"),
        ("go on;GoOn\nstop it;StopIt", "a table"),
        ("go on\t12\nstop\t3", "a table"),
        ('root ::= "go" | "stop"', "BNF"),
        ("S -> NP VP", "BNF"),
        ("S : NS_B FRUIT NS_E", "Julius"),
        (".Top [ yes no ]", "GSL"),
        ("<html><p>go</p></html>", "HTML"),
        ("1\n00:00:01,000 --> 00:00:02,000\ngo", "subtitle"),
        ("GO G OW1\nON AA1 N\nSTOP S T AA1 P", "this is a lexicon"),
        ("turn on the {room} light", "line 1: .*does not list"),
        ("go\ncall <name>", "line 2: .*does not list"),
        ("go\nturn (on|off the light", "line 2: expected a closing"),
        ("[Go]\ngo to $rooms", "slots"),
        ("$a = x; ( << $a >> )", "context-dependent"),
        ('<grammar><rule id="a"><ruleref uri="b.grxml#c"/></rule></grammar>', "outside this file"),
        ('<!DOCTYPE g [<!ENTITY a "b">]>\n<grammar><rule id="a">&a;</rule></grammar>', "entities"),
        ("<grammar>\n<rule id='a'>go\n</grammar>", "line 3: the XML is malformed"),
        (GRAMMARS["a Sphinx FSG"].removesuffix("FSG_END\n"), "no FSG_END"),
        (GRAMMARS["an HTK word network"].rpartition("J=10")[0], "10 links"),
        ("0 1 3 3\n1 2 4 4\n2", "numbers for labels.*fstprint"),
        ("iARPA\n" + ARPA, "iARPA.*compile-lm"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM.*ARPA file"),
        (b"Trie Language Model\3\0\0", "Sphinx.*sphinx_lm_convert"),
        (b"\xd6\xfd\xb2\x7e\6\0\0\0vector", "OpenFst.*fstprint"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_not_read_is_refused_by_name(file, text, message):
    with pytest.raises(GrammarError, match=message):
        load_grammar(file(text))


@pytest.mark.parametrize(
    "making",
    [
        "sphinx_lm_convert -i model -o 'my lm' -ofmt bin",
        "compile-lm model 'my lm'",
        "compile-lm --text=yes model copy && (echo iARPA; cat model) > 'my lm'",
        "fstcompile --isymbols=words.txt --osymbols=words.txt arcs 'my lm'",
    ],
)
def test_the_printed_command_converts_the_file(file, tmp_path, monkeypatch, making):
    monkeypatch.setenv("PATH", "/usr/lib/irstlm/bin", prepend=":")  # where Debian keeps it
    if not shutil.which(program := making.split()[0]):
        pytest.skip(f"{program} is not installed")
    monkeypatch.chdir(tmp_path)
    file(ARPA, "model"), file("<eps> 0\ngo 1\non 2\n", "words.txt"), file("0 1 go go\n1 2 on on\n2\n", "arcs")
    subprocess.run(making, shell=True, check=True, capture_output=True)
    with pytest.raises(GrammarError) as refusal:
        load_grammar("my lm")
    subprocess.run(shlex.split(refusal.value.remedy.partition(": ")[2]), check=True, capture_output=True)
    assert load_grammar("my lm.txt").accepts(["go", "on"])


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_packed_files(file, pack):
    assert load_grammar(file(pack(ARPA.encode()))).words == ("go", "on")


@pytest.mark.parametrize(
    ("name", "codec", "word"),
    [("ISO8859-5", "iso8859-5", "свет"), ("SJIS", "sjis", "電気を表示"), ("UTF-8", "utf-8", "é")],
)
def test_a_header_names_the_encoding(file, caplog, name, codec, word):
    text = f"#JSGF V1.0 {name};\npublic <a> = {word};"
    assert load_grammar(file(text.encode(codec))).words == load_grammar(file(text)).words == (word,)
    assert not caplog.records


def test_imports_are_found_beside_the_file(file):
    file(
        "grammar polite; import <main.verb>; public <ask> = please <word> <verb>; <word> = do;", "polite.gram"
    )
    file("grammar com.acme.things; public <thing> = lamp {what}; public <ask> = no;", "com/acme/things.jsgf")
    main = "grammar main; import <polite.*>; public <verb> = go; <word> = x;\n"
    grammar = load_grammar(file(main + "public <s> = <ask> <word> | <polite.ask> <com.acme.things.thing>;"))
    assert sentences(grammar, 5) == {"go", "please do go x", "please do go lamp"}
    assert grammar.slots(["please", "do", "go", "lamp"]) == {"what": "lamp"}
    for rest, message in [
        ("import <polite.word>;", "no public rule"),
        ("import <com.acme.things.*>; public <s> = <ask>;", "several imports"),
        ("import <../polite.*>;", "cannot be imported"),
    ]:
        with pytest.raises(GrammarError, match=f"line 2: .*{message}"):
            load_grammar(file(main + rest))


@pytest.mark.parametrize(
    ("rules", "words", "slots"),
    [
        ("go (a | b c) {to} d", "go b c d", {"to": "b c"}),
        ('a {x=1} | b {x = "two words"; y=3}', "b", {"x": "two words", "y": "3"}),
        ("[a] {x} [b] {y=1} c <NULL> {z=2}", "c", {"z": "2"}),
        ("((a {x}) b {y} {z=1}) {all}", "a b", {"x": "a", "y": "b", "z": "1", "all": "a b"}),
        ("(a | b) {last} + {all}", "a b", {"last": "b", "all": "a b"}),
        ("c <n> {x} | d <n> {y}; <n> = a", "d a", {"y": "a"}),
        ("/1/ a {x} | /3/ a {y}", "a", {"y": "a"}),
        ("a {x} b | a {y} c", "a c", {"y": "a"}),
        ("<l> {all} c; <l> = a | b <l> {rest}", "b b a c", {"all": "b b a", "rest": "b a"}),
        ("(a | b) {x} c | d {y}", "a c d b c", {"x": "b", "y": "d"}),
        ("a {x} b", "a", {}),
    ],
)
def test_tags_fill_slots(file, rules, words, slots):
    assert load_grammar(file(f"public <s> = {rules};")).slots(words.split()) == slots


def test_other_formats_fill_slots_too(file):
    said = "turn on the light".split()  # noqa: SIM905
    for name in ("an SRGS grammar in XML", "an SRGS grammar in ABNF"):
        assert load_grammar(file(GRAMMARS[name])).slots(said) == {"state": "on"}
    assert load_grammar(file("turn (on|off){state} the light{n=1}")).slots(said) == {"state": "on", "n": "1"}
    file("light\n(desk lamp):desk\n", "slots/lamps")
    ini = load_grammar(file("[Set]\ns = on | off\n[Turn]\n\\[please] turn <Set.s>{state} the $lamps{lamp}"))
    assert ini.slots(said) == {"state": "on", "lamp": "light", "intent": "Turn"}


@pytest.mark.parametrize("name", LEXICONS)
def test_every_format_gives_the_same_lexicon(file, name):
    path = file(LEXICONS[name])
    assert lexicon_format(path) == name
    found = {
        word: [" ".join(each.phones) for each in ways] for word, ways in Lexicon.load(path).entries.items()
    }
    assert found == {"two": ["t u", "t ə"], "my": ["m aɪ"]}


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("ONE [ONE] w ah n sp\nSENT-END [] sil\n\\'EM ah m sp", "ONE w ah n\nSENT-END sil\n'EM ah m\n"),
        ("A ah sp\nA ah sil\nB b iy sp", "A ah\nB b iy\n"),
        ("0 [<s>] silB\n2 [go] g ow\n2 [on] aa n", "<s> sil\ngo g ow\non aa n\n"),
        ("go go g_B ow_E\na a ah_S", "go g ow\na ah\n"),
        ("HELLO  HH AH0 - L OW1", "HELLO HH AH L OW\n"),
        ("word\tphones\ngo\tg ow", "go g ow\n"),
        ("chop\tt͡ʃʰɑːp\nwe\tˈwiː", "chop t͡ʃʰ ɑː p\nwe w iː\n"),
        ("ONE one\nTWO two", "ONE one\nTWO two\n"),
        ('[noise] spn\n"QUOTE K W OW T\n{BRACE B R EY S', '[noise] spn\n"QUOTE K W OW T\n{BRACE B R EY S\n'),
    ],
)
def test_dialects_of_lexicons(file, text, plain):
    assert Lexicon.load(file(text)).text() == plain


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"go": "G OW",\n"on": "AA N"\n}', "JSON"),
        ('{"go": ["G", "OW"]}', "JSON"),
        ("go: G OW\non: AA N", "YAML"),
        ("word,phones\ngo,G OW\non,AA N", "a table"),
        ('MNCL\n("go" nil (((g ow) 1)))', "Festival"),
        ('"go"\t"G OW"\n"on"\t"AA N"', "a table"),
        ("go\t/ɡoʊ/\tverb\non\t/ɑn/\tadverb", "a table"),
        ("% NS_B\n<s> sil", "Julius"),
        ("<eps> 0\ngo 1\non 2", "words.txt"),
        (ARPA, "ARPA.*--grammar"),
        (GRAMMARS["a JSGF grammar"], "a grammar"),
        (GRAMMARS["an SRGS grammar in XML"], "XML"),
    ],
    ids=range(12),
)
def test_what_is_no_lexicon_is_refused_by_name(file, text, message):
    with pytest.raises(LexiconError, match=f"this is .*{message}"):
        Lexicon.load(file(text))


def test_nothing_leaves_a_lexicon_in_silence(file, caplog):
    errors = []
    Lexicon.load(file("a 0.9 0.1 1.0 EY\nb 1 0.1 1.0 1e-2 B IY\nc S IY 0.5\nd D # 0.5"), report=errors.append)
    assert [error.line for error in errors] == [1, 3]
    for text in ("a\t/eɪ/\nad hoc\t/æd hɑk/", "a\tEY\nb\tB IY\nad hoc\tAE D HH AA K"):
        caplog.clear()
        Lexicon.load(file(text))
        assert "ad hoc" in caplog.text
