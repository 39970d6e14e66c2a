package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.sys.Linux.BPF_JA;
import static io.packetmmap.internal.sys.Linux.BPF_JMP;
import static io.packetmmap.internal.sys.Linux.BPF_RET;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Turns labels into distances, and leaves out the code that is never reached and the jumps that lead nowhere new. */
final class Linker {
    private static final int JUMP = BPF_JMP | BPF_JA;

    /** How far a conditional jump reaches, less room for the relay of its other target. */
    private static final int REACH = 254;

    private record Step(
            int code, int k, @Nullable Label yes, @Nullable Label no) {}

    private final List<Step> steps = new ArrayList<>();
    private final Map<Label, Integer> places = new HashMap<>();

    /** The program from its end to its start, since a jump's length depends on what follows it. */
    private final List<Instruction> reversed = new ArrayList<>();

    void add(int code, int k, @Nullable Label yes, @Nullable Label no) {
        steps.add(new Step(code, k, yes, no));
    }

    void place(Label label) {
        places.put(label, steps.size());
    }

    List<Instruction> link() {
        int[] targets = followJumps();
        BitSet reached = reached(targets);
        // For each step, the latest index in reversed that runs it, or that jumps to it.
        int[] entries = new int[steps.size()];
        Map<Integer, Integer> loops = new HashMap<>();
        for (int i = reached.length() - 1; i >= 0; i = reached.previousSetBit(i - 1)) {
            Step step = steps.get(i);
            if (step.no != null) {
                int yes = relay(entries, targets[indexOf(step.yes)]);
                int no = relay(entries, targets[indexOf(step.no)]);
                reversed.add(new Instruction(step.code, distance(yes), distance(no), step.k));
            } else if (step.yes == null) {
                reversed.add(Instruction.of(step.code, step.k));
            } else if (indexOf(step.yes) <= i) {
                loops.put(reversed.size(), indexOf(step.yes));
                reversed.add(Instruction.of(JUMP, 0));
            } else if (distance(entries[targets[i]]) > 0) {
                reversed.add(Instruction.of(JUMP, distance(entries[targets[i]])));
            }
            entries[i] = reversed.size() - 1;
        }
        loops.forEach((at, target) -> reversed.set(at, Instruction.of(JUMP, at - 1 - entries[target])));
        Collections.reverse(reversed);
        return reversed;
    }

    /** Returns for each step the one that it comes to after all forward jumps that have no condition. */
    private int[] followJumps() {
        int[] targets = new int[steps.size()];
        Arrays.setAll(targets, i -> i);
        for (int i = targets.length - 1; i >= 0; i--) {
            Step step = steps.get(i);
            if (step.code == JUMP && indexOf(step.yes) > i) {
                targets[i] = targets[indexOf(step.yes)];
            }
        }
        return targets;
    }

    private BitSet reached(int[] targets) {
        BitSet reached = new BitSet();
        reached.set(0);
        for (int i = 0; i >= 0; ) {
            Step step = steps.get(i);
            int next = i + 1;
            if (step.no != null) {
                reached.set(targets[indexOf(step.yes)]);
                reached.set(targets[indexOf(step.no)]);
            } else if (step.yes != null) {
                int target = targets[i] == i ? indexOf(step.yes) : targets[i];
                next = reached.get(target) ? next : Math.min(next, target);
                reached.set(target);
            } else if ((step.code & 0x07) != BPF_RET) {
                reached.set(next);
            }
            i = reached.nextSetBit(next);
        }
        return reached;
    }

    /** Returns a way to a step that a conditional jump can reach. Earlier jumps share it. */
    private int relay(int[] entries, int step) {
        if (distance(entries[step]) > REACH) {
            reversed.add(Instruction.of(JUMP, distance(entries[step])));
            entries[step] = reversed.size() - 1;
        }
        return entries[step];
    }

    private int distance(int entry) {
        return reversed.size() - 1 - entry;
    }

    private int indexOf(@Nullable Label label) {
        return Objects.requireNonNull(places.get(label));
    }
}
