package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_DIV;
import static io.packetmmap.internal.bpf.Opcodes.BPF_JSET;
import static io.packetmmap.internal.bpf.Opcodes.BPF_LSH;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEM;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEMWORDS;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MISC;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MOD;
import static io.packetmmap.internal.bpf.Opcodes.BPF_NEG;
import static io.packetmmap.internal.bpf.Opcodes.BPF_RSH;
import static io.packetmmap.internal.bpf.Opcodes.BPF_ST;
import static io.packetmmap.internal.bpf.Opcodes.BPF_STX;
import static io.packetmmap.internal.bpf.Opcodes.BPF_TAX;
import static io.packetmmap.internal.bpf.Opcodes.BPF_TXA;
import static io.packetmmap.internal.bpf.Opcodes.BPF_X;
import static io.packetmmap.internal.bpf.Opcodes.BPF_XOR;
import static io.packetmmap.internal.bpf.Opcodes.SKF_AD_MAX;
import static io.packetmmap.internal.sys.Linux.BPF_A;
import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_ALU;
import static io.packetmmap.internal.sys.Linux.BPF_B;
import static io.packetmmap.internal.sys.Linux.BPF_H;
import static io.packetmmap.internal.sys.Linux.BPF_IMM;
import static io.packetmmap.internal.sys.Linux.BPF_IND;
import static io.packetmmap.internal.sys.Linux.BPF_JA;
import static io.packetmmap.internal.sys.Linux.BPF_JMP;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.sys.Linux.BPF_LDX;
import static io.packetmmap.internal.sys.Linux.BPF_LEN;
import static io.packetmmap.internal.sys.Linux.BPF_MSH;
import static io.packetmmap.internal.sys.Linux.BPF_RET;
import static io.packetmmap.internal.sys.Linux.BPF_W;
import static io.packetmmap.internal.sys.Linux.SKF_AD_OFF;

import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Finds what the kernel would refuse in a program. The kernel's own answer is a bare "invalid argument". */
final class Verifier {
    private Verifier() {}

    static void check(String name, List<Instruction> code, boolean forKernel) {
        // For each instruction, the words of scratch memory that some path to it has not written.
        int[] unwritten = new int[code.size() + 1];
        unwritten[0] = -1;
        for (int i = 0; i < code.size(); i++) {
            Instruction each = code.get(i);
            if (each.code() == (BPF_JMP | BPF_JA) && each.k() < 0) {
                if (forKernel) {
                    throw new IllegalArgumentException(name + " needs a loop, as \"protochain\" does, and "
                            + "the kernel runs none. Use \"proto\", or call PacketFilter.matches() in a handler");
                }
                continue;
            }
            String fault = fault(each, forKernel ? unwritten[i] : 0);
            if (fault != null) {
                throw new IllegalArgumentException(name + " cannot run: instruction " + i + " " + fault
                        + ". Correct it, or make it anew with tcpdump -ddd");
            }
            int after = each.writesMemory() ? unwritten[i] & ~(1 << each.k()) : unwritten[i];
            for (int distance : successors(each)) {
                unwritten[i + 1 + distance] |= after;
            }
        }
    }

    private static int[] successors(Instruction each) {
        if (each.kind() == BPF_JMP) {
            return each.operation() == BPF_JA ? new int[] {each.k()} : new int[] {each.ifTrue(), each.ifFalse()};
        }
        return each.kind() == BPF_RET ? new int[0] : new int[] {0};
    }

    private static @Nullable String fault(Instruction each, int unwritten) {
        int k = each.k();
        if (!exists(each)) {
            return "has the unknown code " + each.code();
        }
        if (each.readsMemory() || each.writesMemory()) {
            if (k < 0 || k >= BPF_MEMWORDS) {
                return "uses word " + Integer.toUnsignedString(k) + " of scratch memory, which has " + BPF_MEMWORDS;
            }
            return each.readsMemory() && (unwritten & (1 << k)) != 0
                    ? "reads scratch memory that may not be written"
                    : null;
        }
        if (isAnyOf(each.code(), BPF_ALU | BPF_DIV, BPF_ALU | BPF_MOD) && k == 0) {
            return "divides by 0";
        }
        if (isAnyOf(each.code(), BPF_ALU | BPF_LSH, BPF_ALU | BPF_RSH) && (k < 0 || k >= Integer.SIZE)) {
            return "shifts by more than 31 bits";
        }
        boolean readsMetadata = each.kind() == BPF_LD && each.addressing() == BPF_ABS && k < 0 && k >= SKF_AD_OFF;
        return readsMetadata && (k % 4 != 0 || k - SKF_AD_OFF >= SKF_AD_MAX) ? "reads metadata that Linux lacks" : null;
    }

    private static boolean exists(Instruction each) {
        int code = each.code();
        int variant = code & ~0x07;
        return switch (code > 0xff ? -1 : each.kind()) {
            case BPF_LD ->
                isAnyOf(variant, BPF_IMM, BPF_LEN, BPF_MEM)
                        || (isAnyOf(each.addressing(), BPF_ABS, BPF_IND) && isAnyOf(each.size(), BPF_W, BPF_H, BPF_B));
            case BPF_LDX -> isAnyOf(variant, BPF_IMM, BPF_LEN, BPF_MEM, BPF_B | BPF_MSH);
            case BPF_ST, BPF_STX -> variant == 0;
            case BPF_ALU -> each.operation() <= BPF_XOR && variant != (BPF_NEG | BPF_X);
            case BPF_JMP -> each.operation() <= BPF_JSET && variant != (BPF_JA | BPF_X);
            case BPF_RET -> isAnyOf(variant, 0, BPF_A);
            case BPF_MISC -> isAnyOf(variant, BPF_TAX, BPF_TXA);
            default -> false;
        };
    }

    private static boolean isAnyOf(int value, int... choices) {
        return Arrays.stream(choices).anyMatch(choice -> choice == value);
    }
}
