package io.packetmmap.internal.bpf;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Compiles "or" and "not", and so "and". A filter that was built in a loop is as deep as it is long, so nothing here
 * recurses.
 */
final class Logic {
    record Or(Condition left, Condition right) implements Condition {
        @Override
        public void emit(Assembler out, Label yes, Label no) throws IOException {
            Logic.emit(this, out, yes, no);
        }
    }

    record Not(Condition inner) implements Condition {
        @Override
        public void emit(Assembler out, Label yes, Label no) throws IOException {
            Logic.emit(this, out, yes, no);
        }

        @Override
        public Condition negate() {
            return inner;
        }
    }

    private record Task(Label start, Condition condition, Label yes, Label no) {}

    private Logic() {}

    private static void emit(Condition whole, Assembler out, Label yes, Label no) throws IOException {
        Deque<Task> tasks = new ArrayDeque<>(List.of(new Task(new Label(), whole, yes, no)));
        while (!tasks.isEmpty()) {
            Task task = tasks.pop();
            out.place(task.start);
            if (task.condition instanceof Not not) {
                tasks.push(new Task(new Label(), not.inner, task.no, task.yes));
            } else if (task.condition instanceof Or or) {
                List<Condition> alternatives = alternatives(or);
                Label otherwise = task.no;
                for (int i = alternatives.size() - 1; i >= 0; i--) {
                    Label start = new Label();
                    tasks.push(new Task(start, alternatives.get(i), task.yes, otherwise));
                    otherwise = start;
                }
            } else {
                task.condition.emit(out, task.yes, task.no);
            }
        }
    }

    /** Flattens a chain, and merges its tests of one field, so that the field is loaded once. */
    private static List<Condition> alternatives(Or chain) {
        List<Condition> alternatives = new ArrayList<>();
        Map<Field, List<List<Integer>>> valuesByField = new LinkedHashMap<>();
        Deque<Condition> rest = new ArrayDeque<>(List.of(chain));
        while (!rest.isEmpty()) {
            Condition next = rest.pop();
            if (next instanceof Or or) {
                rest.push(or.right);
                rest.push(or.left);
            } else if (next instanceof OneOf test) {
                List<List<Integer>> values = valuesByField.get(test.field());
                if (values == null) {
                    values = new ArrayList<>();
                    valuesByField.put(test.field(), values);
                    alternatives.add(new OneOf(test.field(), values));
                }
                values.addAll(test.values());
            } else {
                if (next.isProgram()) {
                    // A program may cut the frame or end the filter, so no test moves ahead of it.
                    valuesByField.clear();
                }
                alternatives.add(next);
            }
        }
        return alternatives;
    }
}
