"""One small grammar and one small lexicon, in every format that is read."""

SENTENCES = {f"turn {state} the {lamp}light" for state in ("on", "off") for lamp in ("", "desk ")} | {"stop"}

GRAMMARS = {
    "plain sentences": "# Lights\n1. turn (on|off) the [desk] light\n- Stop.  # at once\n",
    "transcripts with ids": "".join(f"ann_{n} {each}\n" for n, each in enumerate(sorted(SENTENCES))),
    "a JSON list of sentences": "[\n"
    + "".join(f' "{each}",\n' for each in sorted(SENTENCES))
    + ' "[unk]"\n]\n',
    "Rhasspy's sentences.ini": """[Light]
state = (on:1 | off:0)
turn <state> {state!int} the [desk] light
# a comment
[Stop]
stop
""",
    "a JSGF grammar": """#JSGF V1.0 UTF-8 en;
/*
#ABNF 1.0 is another format.
*/
grammar lights;
public <command> = turn ( on | off ) {state} the [ desk ] light | stop ;
""",
    "an HTK grammar": """/* lights */
$state = on | off%OFF ;
( SENT-START ( turn $state the [ desk ] light | stop ) SENT-END )
""",
    "an SRGS grammar in XML": """<?xml version="1.0" encoding="UTF-8"?>
<grammar xmlns="http://www.w3.org/2001/06/grammar" root="command">
<rule id="state"> <one-of> <item> on <tag>out.state="on";</tag> </item>
<item weight="2"> off </item> </one-of> </rule>
<rule id="command"> <example> go </example> <one-of>
<item> turn <ruleref uri="#state"/> the <item repeat="0-1"> desk </item> light </item>
<item> <token> stop </token> <ruleref special="NULL"/> </item>
</one-of> </rule>
</grammar>
""",
    "an SRGS grammar in ABNF": """#ABNF 1.0 UTF-8;
language en-US; root $command;
$state = /2/ on {out.state="on"} | off ;
public $command = turn $state the desk <0-1> light | stop $NULL ;
""",
    "an HTK word network": """VERSION=1.0
N=9 L=11
I=0 W=!NULL
I=1 W=turn
I=2 W=on
I=3 W=off
I=4 W=the
I=5 W=desk
I=6 W=light
I=7 W=stop
I=8 W=!NULL
"""
    + "".join(
        f"J={n} S={link[0]} E={link[1]} l=-0.5\n"
        for n, link in enumerate(["01", "07", "12", "13", "24", "34", "45", "46", "56", "68", "78"])
    ),
    "a Sphinx FSG": """FSG_BEGIN <lights>
NUM_STATES 6
START_STATE 0
FINAL_STATE 5
# Transitions
TRANSITION 0 1 0.5 turn
TRANSITION 0 5 0.5 stop
T 1 2 0.5 on
T 1 2 0.5 off
T 2 3 1.0 the
T 3 4 0.5 desk
T 3 4 0.5
T 4 5 1.0 light
FSG_END
""",
    "an OpenFst automaton in text": """0 1 turn turn 0.69
0 5 stop stop 0.69
1 2 on on
1 2 off off
2 3 the the
3 4 desk desk
3 4 <eps> <eps>
4 5 light light
5 0.1
""",
}

ARPA = "\\data\\\nngram 1=4\nngram 2=2\n\n\\1-grams:\n-99 <s> -0.3\n-0.6 </s>\n-0.4 go -0.2\n-0.5 on -0.1\n\n"
ARPA += "\\2-grams:\n-0.2 <s> go\n-0.3 go on\n\n\\end\\\n"
PAIRS = ">SENTENCE-END\n go\n>go\n on\n SENTENCE-END\n>on\n SENTENCE-END\n"

LEXICONS = {
    "a lexicon of words and phones": "two\t0.9\t0.1\t1.0\t1.0\tt u\ntwo\tt ə\nnew york\tn u j\nmy\tm aɪ\n",
    "an HTK dictionary": "two [two] t u sp\ntwo [two] 0.5 t ə sp\nmy m aɪ sp\n",
    "a lexicon in IPA": "two\t/ˈtu/, /tə/\nmy\t/ˈmaɪ/\n",
    "a PLS lexicon": """<?xml version="1.0"?>
<lexicon version="1.0" xmlns="http://www.w3.org/2005/01/pronunciation-lexicon" alphabet="ipa">
<lexeme> <grapheme>two</grapheme> <phoneme>ˈtu</phoneme> <phoneme>tə</phoneme> </lexeme>
<lexeme> <grapheme>my</grapheme> <phoneme>maɪ</phoneme> </lexeme>
</lexicon>
""",
}
