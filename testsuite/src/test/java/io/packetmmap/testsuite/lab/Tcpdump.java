package io.packetmmap.testsuite.lab;

import static io.packetmmap.testsuite.lab.Await.await;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** tcpdump as a witness. */
public record Tcpdump(Child child) {
    public static List<String> command(String link, String expression) {
        List<String> command = new ArrayList<>(
                List.of(("tcpdump -n -p -U --immediate-mode --nano -B 8192 -s 10000 -w - -i " + link).split(" ", -1)));
        command.add(expression);
        return command;
    }

    public List<Pcaps.Entry> entries() throws IOException {
        return Pcaps.read(child.outputFile());
    }

    public List<Pcaps.Entry> entries(int count) throws Exception {
        await(count + " frames in tcpdump", () -> entries().size() >= count);
        return entries();
    }

    public List<byte[]> frames(int count) throws Exception {
        return entries(count).stream().map(Pcaps.Entry::bytes).toList();
    }
}
