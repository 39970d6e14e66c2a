package io.packetmmap.examples;

import static io.packetmmap.examples.tools.FrameTextTest.ETHERNET;
import static io.packetmmap.examples.tools.FrameTextTest.UDP;
import static io.packetmmap.examples.tools.FrameTextTest.frame;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBuf;
import java.io.IOException;
import org.junit.jupiter.api.Test;

class FlowTableTest {
    private static final String V6_ADDRESSES = "20010db8000000000001000000000001 20010db8000000010001000100010001";
    private static final String REPLY = "4500001c 00000000 40110000 c0000202 c0000201 0035 0400 0008 0000";

    private static String count(FlowTable table, FrameBuf... frames) throws IOException {
        CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
        for (FrameBuf frame : frames) {
            batch.add(frame);
        }
        table.add(batch);
        batch.release();
        StringBuilder out = new StringBuilder();
        table.print(out);
        return out.toString();
    }

    @Test
    void hasALineForEachDirectionOfEachOutermostFlow() throws IOException {
        FlowTable table = new FlowTable(100);

        String lines = count(
                table,
                frame(1, ETHERNET + "0800" + UDP, 18),
                frame(1, ETHERNET + "88b5", 0),
                frame(101, REPLY, 0),
                frame(1, ETHERNET + "8100 0005 0800" + UDP, 0),
                frame(101, "4500001c 00000001 40110000 c0000201 c0000202 0400 0035 0008 0000", 0),
                frame(101, "45000030 00000000 40040000 c0000201 c0000202" + UDP, 0),
                frame(101, "60000000 001c 00 40" + V6_ADDRESSES + "0600 010400000000 0400 0050", 16));

        assertThat(lines).isEqualTo("""
                17\t192.0.2.1\t1024\t192.0.2.2\t53\t2\t106
                17\t192.0.2.2\t53\t192.0.2.1\t1024\t1\t28
                17\t192.0.2.1\t0\t192.0.2.2\t0\t1\t28
                4\t192.0.2.1\t0\t192.0.2.2\t0\t1\t48
                6\t2001:db8::1:0:0:1\t1024\t2001:db8:0:1:1:1:1:1\t80\t1\t68
                """);
        assertThat(table.summary()).isEqualTo("7 frames, 1 of them not IP, 5 flows");
    }

    @Test
    void aFullTableGoesOnCountingTheFlowsThatItHas() throws IOException {
        FlowTable table = new FlowTable(1);

        String lines = count(table, frame(101, UDP, 0), frame(101, REPLY, 0), frame(101, UDP, 0));

        assertThat(lines).isEqualTo("17\t192.0.2.1\t1024\t192.0.2.2\t53\t2\t56\n");
        assertThat(table.turnedAway()).isOne();
    }
}
