// The GraphX peer. It prints the seconds from the file to the answer, and then saves the answer.
import org.apache.spark.graphx._

{
  val Seq(task, file, source, answer) = Seq("TASK", "FILE", "SOURCE", "ANSWER").map(sys.env)
  val (start, isWeighted, started) = (source.toLong, task == "Weighted paths", System.nanoTime)
  val rows = spark.read.parquet(file).selectExpr("src", "dst", if (isWeighted) "weight" else "1")
  val edges = rows.queryExecution.toRdd.map(row => Edge(row.getLong(0), row.getLong(1), row.getInt(2)))
  val graph = Graph.fromEdges(edges, 0)
  val values = task match {
    case "PageRank" => graph.staticPageRank(20).vertices.map(v => (v._1, v._2.toString))
    case "Components" => graph.connectedComponents().vertices.map(v => (v._1, v._2.toString))
    case _ =>
      val far = Double.PositiveInfinity
      val distances = graph.mapVertices((id, _) => if (id == start) 0.0 else far)
      distances.pregel(far, activeDirection = EdgeDirection.Out)(
        (_, own, offered) => own.min(offered),
        e => if (e.srcAttr + e.attr < e.dstAttr) Iterator((e.dstId, e.srcAttr + e.attr)) else Iterator.empty,
        _.min(_)
      ).vertices.map(v => (v._1, v._2.toString))
  }
  values.count()
  println(s"seconds=${(System.nanoTime - started) / 1e9}")
  values.toDF("id", "value").write.mode("overwrite").parquet(answer)
}
sys.exit()
