"""A small file in each format. `NAME` stands for a variable's name, which tests vary."""

TOML = """# A lamp and its switch
[variables]
NAME = "-1..2"
on = "bool"

[system]
raise = { when = "NAME < 2", set = { NAME = "NAME + 1" } }
lower = { when = "NAME > -1", set = { NAME = "NAME - 1" } }

[environment]
flip = { set = { on = "!on" } }

[game]
init = "NAME = 0 & !on"

[spec]
ltl = ["G NAME >= 0", "G F NAME = 2"]

[reward]
value = "-NAME'"
"""

STRUCTURED = """# A lift
[INPUT]
call

[OUTPUT]
NAME:1...3

[ENV_TRANS]
call & NAME < 3 -> call'

[SYS_INIT]
NAME = 1

[SYS_TRANS]
NAME' <= NAME + 1 & NAME <= NAME' + 1

[ENV_LIVENESS]
!call | NAME < 3

[SYS_LIVENESS]
!call | NAME' = 3
"""

SLUGSIN = """# A copier
[INPUT]
NAME

[OUTPUT]
n@0.0.2
n@1

[SYS_INIT]
& ! n@0.0.2 ! n@1

[SYS_TRANS]
$ 2 & n@0.0.2' n@1' ! ? 0
| ! NAME' n@1'

[SYS_LIVENESS]
| NAME' n@0.0.2'
"""

TLSF = """INFO {
  TITLE:       "An arbiter // not a comment"
  DESCRIPTION: "Two clients"
  SEMANTICS:   Mealy
  TARGET:      Mealy
}
/* requests /* nested */ and grants */
MAIN {
  INPUTS { NAME[2]; }
  OUTPUTS { g[2]; } // one for each
  ASSERT { !(g[0] && g[1]); NAME[0] -> F g[0]; }
  GUARANTEE { G (NAME[1] -> F g[1]) }
}
"""

HOA = """HOA: v1
States: 2
Start: 0
AP: 2 "NAME" "g"
controllable-AP: 1
acc-name: Buchi
Acceptance: 1 Inf(0)
--BODY--
State: 0 {0}
[!0 | 1] 0
[0 & !1] 1
State: 1
[1] 0
[!1] 1
--END--
"""

SAMPLES = {
    ".toml": TOML,
    ".structuredslugs": STRUCTURED,
    ".slugsin": SLUGSIN,
    ".tlsf": TLSF,
    ".hoa": HOA,
}


def sample(extension, name="level"):
    return SAMPLES[extension].replace("NAME", name)
