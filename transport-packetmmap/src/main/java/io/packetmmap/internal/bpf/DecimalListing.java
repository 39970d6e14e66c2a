package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.sys.Linux.BPF_JA;
import static io.packetmmap.internal.sys.Linux.BPF_JMP;
import static io.packetmmap.internal.sys.Linux.BPF_MAXINSNS;
import static io.packetmmap.internal.sys.Linux.BPF_RET;

import io.packetmmap.link.Printable;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/** Reads the output of {@code tcpdump -ddd}: a count, then four decimal numbers for each instruction. */
public final class DecimalListing {
    /** Commas too, as iptables and tc take the same listing on one line. */
    private static final Pattern SEPARATOR = Pattern.compile("[\\s\\h,\\x{feff}]+");

    private static final Pattern C_ARRAY = Pattern.compile("\\{\\s*0x\\p{XDigit}+\\s*,");
    private static final Pattern MNEMONICS = Pattern.compile("\\(\\d{3,}\\)\\s+[a-z]");

    private DecimalListing() {}

    public static Program parse(String text) {
        if (C_ARRAY.matcher(text).find()) {
            throw error("it was made with -dd, and needs -ddd");
        }
        if (MNEMONICS.matcher(text).find()) {
            throw error("it was made with -d, and needs -ddd");
        }
        if (text.indexOf('\0') >= 0) {
            throw error("it has NUL characters, as a file in UTF-16 has when it is read as UTF-8");
        }
        List<String> words =
                SEPARATOR.splitAsStream(text).filter(word -> !word.isEmpty()).toList();
        if (words.isEmpty()) {
            throw error("it is empty");
        }
        int count = number(words.get(0), "the instruction count", BPF_MAXINSNS);
        if (count == 0 || words.size() != 1 + 4 * count) {
            throw error("it announces " + count + " instructions of four numbers, and has " + (words.size() - 1)
                    + " numbers");
        }
        List<Instruction> program = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            String where = "instruction " + i;
            Instruction each = new Instruction(
                    number(words.get(4 * i + 1), where, 0xffff),
                    number(words.get(4 * i + 2), where, 0xff),
                    number(words.get(4 * i + 3), where, 0xff),
                    number(words.get(4 * i + 4), where, 0xffff_ffffL));
            // The kernel's own check would not do: it sees this program inside a longer one.
            if (each.kind() != BPF_RET && i + 1 + farthestJump(each) >= count) {
                throw error(where + " runs past the end");
            }
            program.add(each);
        }
        return new Program("the listing", List.copyOf(program));
    }

    private static long farthestJump(Instruction instruction) {
        if (instruction.code() == (BPF_JMP | BPF_JA)) {
            return Integer.toUnsignedLong(instruction.k());
        }
        return instruction.kind() == BPF_JMP ? Math.max(instruction.ifTrue(), instruction.ifFalse()) : 0;
    }

    private static int number(String word, String where, long max) {
        if (!word.matches("[0-9]{1,10}") || Long.parseLong(word) > max) {
            throw error(where + " has \"" + Printable.escape(word) + "\" in place of a number from 0 to " + max);
        }
        return (int) Long.parseLong(word);
    }

    private static IllegalArgumentException error(String reason) {
        return new IllegalArgumentException("not the output of tcpdump -ddd: " + reason);
    }
}
