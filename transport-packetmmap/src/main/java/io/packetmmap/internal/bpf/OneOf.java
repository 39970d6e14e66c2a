package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_MEM;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEMWORDS;
import static io.packetmmap.internal.bpf.Opcodes.BPF_ST;
import static io.packetmmap.internal.sys.Linux.BPF_JEQ;
import static io.packetmmap.internal.sys.Linux.BPF_LD;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;

/**
 * Whether a field has one of some values, each of which is a list of words. The kernel turns a load from the frame
 * into a dozen instructions and a comparison into one or two, so each word is loaded from the frame once.
 */
record OneOf(Field field, List<List<Integer>> values) implements Condition {
    static OneOf of(Field field, Integer... words) {
        return new OneOf(field, List.of(List.of(words)));
    }

    @Override
    public void emit(Assembler out, Label yes, Label no) throws IOException {
        field.require(out, no);
        int words = values.get(0).size();
        int saved = values.size() == 1 ? 0 : Math.min(words - 1, BPF_MEMWORDS);
        for (int word = 1; word <= saved; word++) {
            field.load(out, word, no);
            out.add(BPF_ST, word - 1);
        }
        new Search(out, saved, yes, no).among(values, 0);
    }

    /** Compares word by word. The words from 1 to {@code saved} are in scratch memory. */
    private final class Search {
        private final Assembler out;
        private final int saved;
        private final Label yes;
        private final Label no;

        Search(Assembler out, int saved, Label yes, Label no) {
            this.out = out;
            this.saved = saved;
            this.yes = yes;
            this.no = no;
        }

        void among(List<List<Integer>> candidates, int word) throws IOException {
            if (word >= 1 && word <= saved) {
                out.add(BPF_LD | BPF_MEM, word - 1);
            } else {
                field.load(out, word, no);
            }
            boolean isLastWord = word == candidates.get(0).size() - 1;
            Map<Integer, List<List<Integer>>> groups = candidates.stream()
                    .collect(Collectors.groupingBy(value -> value.get(word), TreeMap::new, Collectors.toList()));
            for (var group : groups.entrySet()) {
                Label equal = isLastWord ? yes : new Label();
                Label different = new Label();
                out.branch(BPF_JEQ, group.getKey(), equal, different);
                if (!isLastWord) {
                    out.place(equal);
                    among(group.getValue(), word + 1);
                }
                out.place(different);
            }
            out.jump(no);
        }
    }
}
